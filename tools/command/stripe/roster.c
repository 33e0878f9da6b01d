#include "roster.h"

#include <stdlib.h>
#include <unistd.h>

#include "../terminal/terminal.h"
#include "base/set.h"
#include "vote.h"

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
        if (roster->members[i]->index == index && roster->members[i]->verdict != FOREIGN)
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
    file->fd = archive_open(file->path, &file->status);
    if (file->kind == HAS_HEADER && archive_length(file) > roster->length)
        roster->length = archive_length(file);
    return file->fd >= 0 || refuse_errno("open", file->path);
}

/* Names the files that somebody might have counted on. */
static void name_strangers(const struct catalog *catalog)
{
    size_t named = 0;
    for (struct archive *file = catalog->files; file < catalog->end; file++) {
        bool archive = file->kind >= UNKNOWN_HEADER;
        if (file->member || !(archive || file->listed || is_conventional(file)) ||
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

static bool admit_by_first_header(struct roster *roster)
{
    struct catalog *catalog = &roster->catalog;
    size_t voters = 0;
    for (struct archive *file = catalog->files; file < catalog->end; file++)
        if (file->kind == HAS_HEADER)
            roster->members[voters++] = file;
    if (!voters) {
        name_strangers(catalog);
        return REFUSE("%s has no readable fragment%s%s%s", catalog->name,
                      roster->code ? " of " : "", roster->code ? rmec_code_spec(roster->code) : "",
                      catalog->directory_count ? "; subdirectories are not searched" : "");
    }
    const struct archive *winner = vote(roster->members, voters, 0, catalog, roster->code);
    if (!winner)
        return false;
    struct rmec_report report;
    roster->first = winner->info;
    if (!roster->code && !roster->first.spec[0])
        return REFUSE("another backend wrote the fragments in %s, and they do not name their code; "
                      "to verify or repair them, give one such as --code isa_l_rs_cauchy:10+4",
                      catalog->name);
    if (!roster->code && rmec_code_create(roster->first.spec, &roster->detected, &report))
        return REFUSE("%s", report.message);
    roster->code = roster->code ? roster->code : roster->detected;
    for (struct archive *file = catalog->files; file < catalog->end; file++)
        if (file->chosen && !admit(roster, file, file->info.index))
            return false;
    return true;
}

static bool agrees_with_a_member(const struct roster *roster, const struct archive *file,
                                 uint64_t offset)
{
    for (size_t i = 0; i < roster->count; i++) {
        struct rmec_report report;
        struct archive *member = roster->members[i];
        if (!archive_inspect(member->fd, offset, &member->info, &report) &&
            belongs_with(file, member))
            return true;
    }
    return false;
}

/* Whether a file that the first vote did not choose may still be of this stripe, by its next
 * header. If its first one is ruined, the later votes will tell; if that is another file's, the
 * next must be this one's. It must also be as long as a member or be named as an archive, which a
 * tar file of them is not. */
static bool joins_later(const struct roster *roster, struct archive *file)
{
    bool plausible = is_conventional(file);
    for (size_t i = 0; i < roster->count; i++)
        plausible |= archive_length(file) == archive_length(roster->members[i]);
    uint64_t offset = roster->first.size;
    if (!plausible || archive_length(file) <= offset)
        return false;
    int fd = archive_open(file->path, &file->status);
    bool found = fd >= 0 && archive_search(fd, &offset, roster->first.size, &file->info);
    if (fd >= 0)
        close(fd);
    return found && strcmp(file->info.spec, roster->first.spec) == 0 &&
           file->info.index < rmec_code_n(roster->code) &&
           (file->kind == NO_HEADER || agrees_with_a_member(roster, file, offset));
}

static int by_preference(const void *first, const void *second)
{
    const struct archive *a = *(struct archive *const *)first;
    const struct archive *b = *(struct archive *const *)second;
    return a->rank != b->rank ? b->rank - a->rank : (a > b) - (a < b);
}

static void rank_members(struct roster *roster)
{
    for (size_t i = 0; i < roster->count; i++) {
        struct archive *member = roster->members[i];
        member->rank = 2 * convention_fits(&USUAL_NAMES, member->path, member->index) +
                       convention_fits(&roster->convention, member->path, member->index);
    }
    qsort(roster->members, roster->count, sizeof(struct archive *), by_preference);
}

static void learn_names(struct roster *roster)
{
    const struct archive *holders[RMEC_MAX_FRAGMENTS];
    size_t count = 0;
    rank_members(roster);
    for (unsigned index = 0; index < rmec_code_n(roster->code); index++)
        if ((holders[count] = roster_holder(roster, index)))
            count++;
    roster->convention = convention_learn(holders, count);
}

/* A file that is absent or has no header may be where an archive was. It stands for the index that
 * its name gives if that is missing; failing that, for the lowest one that is. If none is missing,
 * its name makes it the damaged original of a copy. Returns n or more if it stands for none. */
static unsigned vacancy_for(const struct roster *roster, const struct archive *file, bool by_name)
{
    const struct convention *convention = &roster->convention;
    unsigned n = rmec_code_n(roster->code);
    if (file->member || !(file->kind == ABSENT || archive_is_debris(file, roster->length)))
        return n;
    unsigned own = 0;
    while (own <= n && !convention_fits(convention, file->path, own))
        own++;
    if (by_name)
        return roster_holder(roster, own) ? n : own;
    /* A shell passes on a wildcard that matched nothing. */
    bool offered = file->kind == ABSENT && !strpbrk(file->path, "*?") &&
                   (file->listed || (!convention->regular && roster->members[0]->link));
    for (unsigned index = 0; index < n && (own <= n || offered); index++)
        if (!roster_holder(roster, index))
            return index;
    return convention->regular ? own : n;
}

static bool admit_vacancies(struct roster *roster, bool by_name)
{
    for (struct archive *file = roster->catalog.files; file < roster->catalog.end; file++) {
        unsigned index = vacancy_for(roster, file, by_name);
        if (index < rmec_code_n(roster->code) && !admit(roster, file, index))
            return false;
    }
    return true;
}

static void name_the_missing(const struct roster *roster)
{
    const struct convention *convention = &roster->convention;
    bool located = convention->regular && (convention->whole_path || roster->catalog.one_directory);
    for (unsigned index = 0; index < rmec_code_n(roster->code); index++) {
        if (roster_holder(roster, index))
            continue;
        struct stat status;
        struct path path = path_join(convention->whole_path ? "" : roster->catalog.name,
                                     convention_apply(convention, index).text);
        if (located && lstat(path.text, &status) != 0)
            say("%s is missing", path.text);
        else
            say("fragment %u is missing", index);
    }
}

bool roster_open(struct roster *roster, char *const *operands, size_t count,
                 const struct rmec_code *code, enum access access)
{
    *roster = (struct roster){.code = code, .convention = USUAL_NAMES};
    if (!catalog_open(&roster->catalog, operands, count, code, access))
        return false;
    if (!(roster->members = calloc(roster->catalog.capacity + 1, sizeof(struct archive *))))
        return REFUSE("out of memory");
    if (!admit_by_first_header(roster))
        return false;
    if (count == 1 && !roster->catalog.one_directory && rmec_code_k(roster->code) > 1)
        return REFUSE("%s is one archive of %u; name its directory, or the others too", operands[0],
                      rmec_code_n(roster->code));
    for (struct archive *file = roster->catalog.files; file < roster->catalog.end; file++)
        if (!file->member && file->kind >= NO_HEADER && joins_later(roster, file) &&
            !admit(roster, file, file->info.index))
            return false;
    learn_names(roster);
    if (!admit_vacancies(roster, true) || !admit_vacancies(roster, false))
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
