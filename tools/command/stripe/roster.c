#include "roster.h"

#include <stdlib.h>
#include <unistd.h>

#include "../terminal/terminal.h"
#include "base/set.h"
#include "vote.h"

/* The segments in which a file without a first header may show that it has a later one. */
#define MOST_PROBED 64

/* A directory may hold thousands of other archives. */
#define MOST_NAMED 10

void roster_judge(struct roster *roster, struct archive *archive, enum verdict verdict,
                  const char *word, const char *reason)
{
    if (verdict <= archive->verdict)
        return;
    say("%s is %s%s%s", archive->path, word, *reason ? ": " : "", reason);
    archive->verdict = verdict;
    roster->changes++;
}

const struct archive *roster_holder(const struct roster *roster, unsigned index)
{
    for (size_t i = 0; i < roster->count; i++)
        if (roster->members[i]->index == index && roster->members[i]->verdict <= DAMAGED)
            return roster->members[i];
    return NULL;
}

struct rmec_set roster_bad(const struct roster *roster)
{
    struct rmec_set bad = {{0}};
    for (unsigned index = 0; index < rmec_code_n(roster->code); index++) {
        const struct archive *holder = roster_holder(roster, index);
        if (!holder || holder->verdict != SOUND)
            rmec_set_add(&bad, index);
    }
    return bad;
}

static bool admit(struct roster *roster, struct archive *file, unsigned index)
{
    file->member = true;
    file->index = index;
    roster->members[roster->count++] = file;
    if (file->kind == ABSENT) {
        roster_judge(roster, file, DAMAGED, "missing", file->link ? "its link leads nowhere" : "");
        return true;
    }
    if (file->kind == NO_HEADER)
        roster_judge(roster, file, DAMAGED, "damaged", file->remark);
    file->fd = archive_open(file->path, &file->status);
    if (file->kind == HAS_HEADER && archive_length(file) > roster->length)
        roster->length = archive_length(file);
    return file->fd >= 0 || refuse_errno("open", file->path);
}

/* Names the files that somebody might have counted on. */
static void name_strangers(const struct catalog *catalog)
{
    size_t named = 0;
    for (const struct archive *file = catalog->files; file < catalog->files + catalog->count;
         file++) {
        bool archive = file->kind >= UNKNOWN_HEADER;
        if (file->member || !(archive || file->listed || is_conventional(file->path)) ||
            named++ >= MOST_NAMED)
            continue;
        const char *word = file->kind == ABSENT       ? "missing"
                           : file->kind == UNREADABLE ? "unreadable"
                                                      : "no archive";
        say("%s is %s: %s", file->path, archive ? "foreign" : word,
            file->remark ? file->remark : "it is from another stripe");
    }
    if (named > MOST_NAMED)
        say("%zu more files are not of this stripe", named - MOST_NAMED);
}

static bool detect_code(struct roster *roster)
{
    struct rmec_report report;
    if (!roster->first.spec[0])
        return REFUSE("another backend wrote the fragments in %s, and they do not name their code; "
                      "to verify or repair them, give one such as --code isa_l_rs_cauchy:10+4",
                      roster->catalog.name);
    if (rmec_code_create(roster->first.spec, &roster->detected, &report))
        return REFUSE("%s", report.message);
    roster->code = roster->detected;
    return true;
}

static bool admit_by_first_header(struct roster *roster)
{
    struct catalog *catalog = &roster->catalog;
    size_t voters = 0;
    for (size_t i = 0; i < catalog->count; i++)
        if (catalog->files[i].kind == HAS_HEADER)
            roster->members[voters++] = &catalog->files[i];
    if (!voters) {
        name_strangers(catalog);
        return REFUSE("%s has no readable fragment%s%s%s", catalog->name,
                      roster->code ? " of " : "", roster->code ? rmec_code_spec(roster->code) : "",
                      catalog->directory_count ? "; subdirectories are not searched" : "");
    }
    const struct archive *winner =
        elect(roster->members, voters, AT_THE_START, catalog, roster->code);
    if (!winner)
        return false;
    roster->first = winner->info;
    if (!roster->code && !detect_code(roster))
        return false;
    for (size_t i = 0; i < voters; i++) {
        struct archive *voter = roster->members[i];
        if (belongs_with(voter, winner) && !admit(roster, voter, voter->info.index))
            return false;
    }
    return true;
}

/* Otherwise it is more likely a tar file of archives, say. Any member's length will do, since that
 * of the longest may be damage which a repair then removes. */
static bool looks_like_a_member(const struct roster *roster, const struct archive *file)
{
    for (size_t i = 0; i < roster->count; i++)
        if (archive_is_debris(file, archive_length(roster->members[i])))
            return true;
    return false;
}

/* The index in a header that lies where this stripe has one; RMEC_MAX_FRAGMENTS if there is none.
 */
static unsigned probe(const struct roster *roster, const struct archive *file)
{
    struct stat status;
    int fd = looks_like_a_member(roster, file) ? archive_open(file->path, &status) : -1;
    unsigned index = RMEC_MAX_FRAGMENTS;
    for (uint32_t segment = 1; fd >= 0 && segment <= MOST_PROBED; segment++) {
        struct rmec_info info;
        struct rmec_report report;
        if (!archive_inspect(fd, (uint64_t)segment * roster->first.size, &info, &report) &&
            strcmp(info.spec, roster->first.spec) == 0 && info.index < rmec_code_n(roster->code)) {
            index = info.index;
            break;
        }
    }
    if (fd >= 0)
        close(fd);
    return index;
}

static bool admit_by_later_header(struct roster *roster)
{
    for (size_t i = 0; i < roster->catalog.count; i++) {
        struct archive *file = &roster->catalog.files[i];
        unsigned index = probe(roster, file);
        if (index < RMEC_MAX_FRAGMENTS && !admit(roster, file, index))
            return false;
    }
    return true;
}

static int by_preference(const void *first, const void *second)
{
    const struct archive *a = *(struct archive *const *)first;
    const struct archive *b = *(struct archive *const *)second;
    if (a->rank != b->rank)
        return a->rank > b->rank ? -1 : 1;
    return (a > b) - (a < b);
}

static void rank_members(struct roster *roster)
{
    struct convention usual = convention_learn(NULL, 0);
    for (size_t i = 0; i < roster->count; i++) {
        struct archive *member = roster->members[i];
        member->rank = 2U * convention_fits(&usual, member->path, member->index) +
                       convention_fits(&roster->convention, member->path, member->index);
    }
    qsort(roster->members, roster->count, sizeof(struct archive *), by_preference);
}

static void learn_names(struct roster *roster)
{
    struct archive *firsts[RMEC_MAX_FRAGMENTS];
    struct rmec_set seen = {{0}};
    roster->convention = convention_learn(NULL, 0);
    rank_members(roster);
    for (size_t i = 0; i < roster->count; i++) {
        if (!rmec_set_has(&seen, roster->members[i]->index))
            firsts[set_count(seen)] = roster->members[i];
        rmec_set_add(&seen, roster->members[i]->index);
    }
    roster->convention = convention_learn(firsts, set_count(seen));
}

/* Reasons to think that a file which is absent or has no header is where an archive was. */
enum clue {
    OWN_NAME,       /* of an index that is missing */
    ANY_NAME,       /* that an archive could have, or that was given for one */
    NAME_BUT_A_COPY /* its own name, though another file has the index */
};

static bool stands_for(const struct roster *roster, const struct archive *file, unsigned index,
                       enum clue clue)
{
    const struct convention *convention = &roster->convention;
    if (file->member || !(file->kind == ABSENT || archive_is_debris(file, roster->length)))
        return false;
    if (clue != ANY_NAME)
        return convention_fits(convention, file->path, index) &&
               (clue == OWN_NAME || convention->regular);
    for (unsigned other = 0; other <= rmec_code_n(roster->code); other++)
        if (convention_fits(convention, file->path, other))
            return true;
    /* A shell passes on a wildcard that matched nothing. */
    return file->kind == ABSENT && !strpbrk(file->path, "*?") &&
           (file->listed || (!convention->regular && roster->members[0]->link));
}

static bool admit_by_name(struct roster *roster, enum clue clue)
{
    for (unsigned index = 0; index < rmec_code_n(roster->code); index++) {
        for (size_t i = 0; i < roster->catalog.count; i++) {
            struct archive *file = &roster->catalog.files[i];
            if (clue != NAME_BUT_A_COPY && roster_holder(roster, index))
                break;
            if (stands_for(roster, file, index, clue) && !admit(roster, file, index))
                return false;
        }
    }
    return true;
}

static void name_the_missing(const struct roster *roster)
{
    for (unsigned index = 0; index < rmec_code_n(roster->code); index++) {
        if (roster_holder(roster, index))
            continue;
        struct path path = convention_apply(&roster->convention, index);
        if (!roster->convention.whole_path && roster->catalog.one_directory)
            path = path_join(roster->catalog.name, path.text);
        struct stat status;
        bool located = roster->convention.whole_path || roster->catalog.one_directory;
        if (roster->convention.regular && located && lstat(path.text, &status) != 0)
            say("%s is missing", path.text);
        else
            say("fragment %u is missing", index);
    }
}

bool roster_open(struct roster *roster, char *const *operands, size_t count,
                 const struct rmec_code *code, enum access access)
{
    *roster = (struct roster){.code = code};
    if (!catalog_open(&roster->catalog, operands, count, code, access))
        return false;
    if (!(roster->members = calloc(roster->catalog.count + 1, sizeof(struct archive *))))
        return REFUSE("out of memory");
    if (!admit_by_first_header(roster) || !admit_by_later_header(roster))
        return false;
    if (count == 1 && !roster->catalog.one_directory && rmec_code_k(roster->code) > 1)
        return REFUSE("%s is one archive of %u; name its directory, or the others too", operands[0],
                      rmec_code_n(roster->code));
    learn_names(roster);
    if (!admit_by_name(roster, OWN_NAME) || !admit_by_name(roster, ANY_NAME) ||
        !admit_by_name(roster, NAME_BUT_A_COPY))
        return false;
    rank_members(roster);
    name_strangers(&roster->catalog);
    name_the_missing(roster);
    return true;
}

void roster_close(struct roster *roster)
{
    free(roster->members);
    rmec_code_destroy(roster->detected);
    catalog_close(&roster->catalog);
}
