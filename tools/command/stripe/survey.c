#include "survey.h"

#include <stdlib.h>

#include "../files/input.h"
#include "../terminal/terminal.h"
#include "base/set.h"
#include "ending.h"
#include "vote.h"

bool survey_open(struct survey *survey, char *const *operands, size_t count,
                 const struct rmec_code *code, enum access access)
{
    *survey = (struct survey){.verified = true};
    if (!roster_open(&survey->roster, operands, count, code, access))
        return false;
    survey->code = survey->roster.code;
    survey->voters = calloc(survey->roster.count, sizeof(struct archive *));
    return survey->voters || REFUSE("out of memory");
}

void survey_close(struct survey *survey)
{
    free(survey->voters);
    free(survey->fragments);
    roster_close(&survey->roster);
}

void survey_rewind(struct survey *survey)
{
    survey->offset = 0;
    survey->info = (struct rmec_info){0};
    survey->verified = true;
}

/* Takes an archive out of this segment. */
static void blame(struct survey *survey, struct archive *archive, enum verdict verdict,
                  const char *reason)
{
    roster_judge(&survey->roster, archive, verdict, verdict == FOREIGN ? "foreign" : "damaged",
                 reason);
    archive->offered = false;
}

/* Without a tag, nothing tells rot from a sound fragment of another object of that size. */
static void blame_misfit(struct survey *survey, struct archive *archive, const uint8_t *fragment,
                         const char *suspicion)
{
    struct rmec_report own;
    enum rmec_status status = rmec_fragment_check(survey->code, fragment, survey->info.size, &own);
    if (!status && !survey->info.spec[0]) {
        roster_judge(&survey->roster, archive, FOREIGN, "at odds with the others", suspicion);
        archive->at_odds = true;
    }
    blame(survey, archive, status == RMEC_WRONG_CODE ? FOREIGN : DAMAGED,
          status ? own.message : "it disagrees with the others");
}

static void blame_the_overlong(struct survey *survey)
{
    for (size_t i = 0; i < survey->roster.count; i++) {
        struct archive *archive = survey->roster.members[i];
        struct rmec_info next;
        struct rmec_report report;
        if (archive->fd < 0 || archive_length(archive) <= survey->offset)
            continue;
        if (!archive_inspect(archive->fd, survey->offset, &next, &report) &&
            !same_segment(&next, &survey->roster.first))
            blame(survey, archive, FOREIGN, "it goes on with fragments that the others lack");
        else
            blame(survey, archive, DAMAGED, "it has bytes after its last fragment");
    }
}

/* Lists the archives that have a header for the next segment. */
static size_t take_poll(struct survey *survey)
{
    size_t count = 0;
    for (size_t i = 0; i < survey->roster.count; i++) {
        struct archive *archive = survey->roster.members[i];
        struct rmec_report report;
        archive->offered = false;
        if (!survey->offset) {
            archive->standing = VOTES;
            archive->at_odds = false;
        }
        if (archive->fd < 0)
            continue;
        enum rmec_status status =
            archive_inspect(archive->fd, survey->offset, &archive->info, &report);
        if (!status && may_follow(&survey->roster, archive, &survey->info, &archive->info)) {
            survey->voters[count++] = archive;
            continue;
        }
        archive->chosen = false;
        blame(survey, archive, status == RMEC_BAD_FRAGMENT ? DAMAGED : FOREIGN,
              status ? report.message : "a fragment is out of place");
        if (status != RMEC_BAD_FRAGMENT && archive->standing == VOTES)
            archive->standing = FILLS_IN;
    }
    return count;
}

static bool read_fragment(struct survey *survey, struct archive *archive, uint8_t *fragment)
{
    if (!(archive->offered =
              archive_read(archive->fd, fragment, survey->info.size, survey->offset)))
        roster_judge(&survey->roster, archive, DAMAGED, "unreadable", "");
    return archive->offered;
}

/* Reads an index's fragment from the archive with the best record, of those still on offer. */
static void load(struct survey *survey, unsigned index)
{
    for (enum verdict verdict = SOUND; verdict <= FOREIGN; verdict++) {
        for (size_t i = 0; i < survey->roster.count; i++) {
            struct archive *archive = survey->source[index] = survey->roster.members[i];
            if (archive->offered && archive->index == index && archive->verdict == verdict &&
                read_fragment(survey, archive, survey_fragment(survey, index))) {
                rmec_set_add(&survey->usable, index);
                return;
            }
        }
    }
    survey->usable = set_minus(survey->usable, set_of(index));
}

bool survey_next(struct survey *survey)
{
    bool end;
    survey->offset += survey->info.size;
    if (!find_end(&survey->roster, &survey->info, survey->offset, &end))
        return false;
    if (end) {
        blame_the_overlong(survey);
        survey->info.size = 0;
        return true;
    }
    size_t count = take_poll(survey);
    const struct archive *winner =
        vote(survey->voters, count, survey->offset, &survey->roster.catalog, survey->code);
    if (!winner)
        return false;
    bool any = false;
    for (size_t i = 0; i < count; i++) {
        struct archive *archive = survey->voters[i];
        if (!archive->chosen)
            blame(survey, archive, FOREIGN, "it has a fragment of another segment or file");
        else if (survey->offset + archive->info.size > archive_length(archive))
            blame(survey, archive, DAMAGED, "it is cut short");
        else
            any = archive->offered = true;
    }
    if (!any)
        return REFUSE("no archive in %s has a whole fragment at byte %llu",
                      survey->roster.catalog.name, (unsigned long long)survey->offset);
    survey->info = winner->info;
    unsigned n = rmec_code_n(survey->code);
    if (!reserve(&survey->fragments, &survey->capacity, (n + 1) * survey->info.size))
        return false;
    for (unsigned index = 0; index < n; index++)
        load(survey, index);
    return true;
}

size_t survey_list(const struct survey *survey, struct rmec_buffer *fragments)
{
    size_t count = 0;
    SET_FOR_EACH (index, &survey->usable)
        fragments[count++] =
            (struct rmec_buffer){survey_fragment(survey, index), survey->info.size};
    return count;
}

struct rmec_set survey_lost(const struct survey *survey)
{
    return set_minus(set_below(rmec_code_n(survey->code)), survey->usable);
}

bool survey_reject(struct survey *survey, const struct rmec_report *report)
{
    struct rmec_set rejected = set_common(report->bad, survey->usable);
    SET_FOR_EACH (index, &rejected) {
        blame_misfit(survey, survey->source[index], survey_fragment(survey, index),
                     report->message);
        load(survey, index);
    }
    return !set_is_empty(rejected);
}

/* A further copy's fragment, if it is not the one in use; else NULL. Sound headers may differ, in
 * the release that wrote them. */
static const uint8_t *dissent_of(struct survey *survey, struct archive *archive)
{
    uint8_t *copy = survey_fragment(survey, rmec_code_n(survey->code));
    if (!archive->offered || archive == survey->source[archive->index] ||
        !read_fragment(survey, archive, copy))
        return NULL;
    bool same =
        memcmp(copy + RMEC_HEADER_SIZE, survey_fragment(survey, archive->index) + RMEC_HEADER_SIZE,
               survey->info.size - RMEC_HEADER_SIZE) == 0;
    return same && !rmec_fragment_check(survey->code, copy, survey->info.size, NULL) ? NULL : copy;
}

/* Without tags, a second stripe of the same size shows only as copies that differ. The indexes that
 * only one of them still has could be either's. */
static bool is_unrivalled(struct survey *survey)
{
    const struct catalog *catalog = &survey->roster.catalog;
    struct rmec_set disputed = {{0}};
    for (size_t i = 0; i < survey->roster.count && !survey->info.spec[0]; i++) {
        struct archive *copy = survey->roster.members[i];
        if (!dissent_of(survey, copy))
            continue;
        const struct archive *source = survey->source[copy->index];
        if (!catalog->one_directory || source->numbered <= copy->numbered)
            rmec_set_add(&disputed, copy->index);
        if (2 * set_count(disputed) > rmec_code_k(survey->code))
            return REFUSE("%s holds several stripes that each could be meant, such as those of %s "
                          "and %s; name the files of one",
                          catalog->name, source->path, copy->path);
    }
    return true;
}

static void look_into_loss(struct survey *survey)
{
    struct rmec_set lost = survey_lost(survey);
    struct rmec_set needed;
    if (survey->unrecoverable.message[0] || set_within(lost, survey->survivable))
        return;
    rmec_fragments_needed(survey->code, &(struct rmec_set){{0}}, &lost, &needed,
                          &survey->unrecoverable);
    survey->survivable = lost;
}

bool survey_verify(struct survey *survey)
{
    struct rmec_buffer fragments[RMEC_MAX_FRAGMENTS];
    struct rmec_report report;
    if (!is_unrivalled(survey))
        return false;
    while (rmec_verify(survey->code, fragments, survey_list(survey, fragments), &report))
        if (!survey_reject(survey, &report))
            return REFUSE("%s", report.message);
    survey->verified &= report.verified;
    for (size_t i = 0; i < survey->roster.count; i++) {
        const uint8_t *copy = dissent_of(survey, survey->roster.members[i]);
        if (copy)
            blame_misfit(survey, survey->roster.members[i], copy, "rotten or from another stripe");
    }
    look_into_loss(survey);
    return true;
}
