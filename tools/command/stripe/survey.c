#include "survey.h"

#include <stdlib.h>

#include "../files/input.h"
#include "../terminal/terminal.h"
#include "base/set.h"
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
    for (size_t i = 0; i < survey->roster.count; i++)
        survey->roster.members[i]->dismissed = false;
}

static void mark_damaged(struct survey *survey, struct archive *archive, const char *reason)
{
    roster_judge(&survey->roster, archive, DAMAGED, "damaged", reason);
    archive->offered = false;
}

static void mark_foreign(struct survey *survey, struct archive *archive, const char *reason)
{
    roster_judge(&survey->roster, archive, FOREIGN, "foreign", reason);
    archive->offered = false;
    archive->dismissed = true;
}

/* Finds out what is wrong with a fragment that does not fit the others. */
static void mark_misfit(struct survey *survey, struct archive *archive, const uint8_t *fragment,
                        const char *suspicion)
{
    struct rmec_report own;
    enum rmec_status status = rmec_fragment_check(survey->code, fragment, survey->info.size, &own);
    if (status == RMEC_WRONG_CODE)
        mark_foreign(survey, archive, own.message);
    else if (status || survey->info.spec[0])
        mark_damaged(survey, archive, status ? own.message : "it disagrees with the others");
    else
        roster_judge(&survey->roster, archive, DOUBTFUL, "at odds with the others", suspicion);
    archive->offered = false;
}

/* Lists the archives with a fitting header. With `judge`, one without is bad; else it may have
 * ended. */
static size_t take_poll(struct survey *survey, bool judge)
{
    size_t count = 0;
    for (size_t i = 0; i < survey->roster.count; i++) {
        struct archive *archive = survey->roster.members[i];
        archive->offered = false;
        if (archive->dismissed || archive->fd < 0)
            continue;
        struct rmec_report report;
        struct rmec_info *info = &archive->info;
        enum rmec_status status = archive_inspect(archive->fd, survey->offset, info, &report);
        if (!status && info->index == archive->index && segment_follows(&survey->info, info))
            survey->voters[count++] = archive;
        else if (judge && status == RMEC_BAD_FRAGMENT)
            mark_damaged(survey, archive, report.message);
        else if (judge)
            mark_foreign(survey, archive, status ? report.message : "a fragment is out of place");
    }
    return count;
}

static bool enough_end_here(const struct survey *survey)
{
    struct rmec_set ended = {{0}};
    for (size_t i = 0; i < survey->roster.count; i++) {
        const struct archive *archive = survey->roster.members[i];
        if (!archive->dismissed && archive_length(archive) == survey->offset)
            rmec_set_add(&ended, archive->index);
    }
    unsigned shortfall;
    return !rmec_shortfall(survey->code, &ended, &shortfall, NULL) && !shortfall;
}

enum course {
    ENDS,
    GOES_ON,
    UNCLEAR
};

static enum course find_course(struct survey *survey)
{
    const struct rmec_info *previous = &survey->info;
    if (!previous->size || previous->more)
        return GOES_ON;
    /* An unnumbered archive does not mark its end, so one that goes on may be the only one that was
     * not cut short. */
    struct rmec_set longer = {{0}};
    for (size_t i = take_poll(survey, false); i-- > 0;)
        if (survey->voters[i]->verdict <= DAMAGED)
            rmec_set_add(&longer, survey->voters[i]->index);
    /* A single segment with our checksums is most likely the command's, and the whole file. */
    bool ours = previous->spec[0] && previous->crc32 && survey->offset == previous->size;
    if (set_count(longer) <= (ours ? 1 : 0))
        return ENDS;
    return ours && enough_end_here(survey) ? UNCLEAR : GOES_ON;
}

static bool finish(struct survey *survey)
{
    bool some_end_here = false;
    for (size_t i = 0; i < survey->roster.count; i++) {
        struct archive *archive = survey->roster.members[i];
        if (archive->dismissed || archive->fd < 0)
            continue;
        some_end_here |= archive_length(archive) == survey->offset;
        if (archive_length(archive) <= survey->offset)
            continue;
        struct rmec_info next;
        struct rmec_report report;
        if (!archive_inspect(archive->fd, survey->offset, &next, &report) &&
            !same_segment(&next, &survey->roster.first))
            mark_foreign(survey, archive, "it goes on with fragments that the others lack");
        else
            mark_damaged(survey, archive, "it has bytes after its last fragment");
    }
    bool marked = survey->info.segment > 0;
    survey->info.size = 0;
    return some_end_here || marked ||
           REFUSE("every archive in %s ends in the middle of a fragment",
                  survey->roster.catalog.name);
}

static bool read_fragment(struct survey *survey, struct archive *archive, uint8_t *fragment)
{
    if (archive_read(archive->fd, fragment, survey->info.size, survey->offset))
        return true;
    roster_judge(&survey->roster, archive, DAMAGED, "unreadable", "");
    archive->offered = false;
    return false;
}

/* Reads an index's fragment from the archive with the best record, of those still on offer. */
static void load(struct survey *survey, unsigned index)
{
    struct archive *best;
    do {
        best = NULL;
        for (size_t i = 0; i < survey->roster.count; i++) {
            struct archive *archive = survey->roster.members[i];
            if (archive->offered && archive->index == index &&
                (!best || archive->verdict < best->verdict))
                best = archive;
        }
    } while (best && !read_fragment(survey, best, survey_fragment(survey, index)));
    survey->source[index] = best;
    survey->usable = (best ? set_union : set_minus)(survey->usable, set_of(index));
}

bool survey_next(struct survey *survey)
{
    survey->offset += survey->info.size;
    survey->usable = (struct rmec_set){{0}};
    enum course course = find_course(survey);
    if (course == ENDS)
        return finish(survey);
    if (course == UNCLEAR)
        return REFUSE("enough archives in %s to decode end after %llu bytes, but others go on; "
                      "name the files of one length",
                      survey->roster.catalog.name, (unsigned long long)survey->offset);
    size_t count = take_poll(survey, true);
    enum stage stage = survey->offset ? MIDWAY : AT_THE_START;
    const struct archive *winner =
        count ? elect(survey->voters, count, stage, &survey->roster.catalog, survey->code) : NULL;
    if (count && !winner)
        return false;
    for (size_t i = 0; i < survey->roster.count; i++)
        survey->roster.members[i]->in_step = false;
    bool any = false;
    for (size_t i = 0; i < count; i++) {
        struct archive *archive = survey->voters[i];
        archive->in_step = belongs_with(archive, winner);
        if (!archive->in_step)
            mark_foreign(survey, archive, "it is from another stripe");
        else if (survey->offset + archive->info.size > archive_length(archive))
            mark_damaged(survey, archive, "it is cut short");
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
        mark_misfit(survey, survey->source[index], survey_fragment(survey, index), report->message);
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

/* Without tags, a second stripe of the same size shows only as copies that differ. */
static bool is_unrivalled(struct survey *survey)
{
    struct rmec_set disputed = {{0}};
    const char *ours = NULL;
    const char *theirs = NULL;
    for (size_t i = 0; i < survey->roster.count && !survey->info.spec[0]; i++) {
        struct archive *archive = survey->roster.members[i];
        if (!dissent_of(survey, archive))
            continue;
        const char *source = survey->source[archive->index]->path;
        if (survey->roster.catalog.one_directory && is_numbered(source) &&
            !is_numbered(archive->path))
            continue;
        rmec_set_add(&disputed, archive->index);
        ours = source;
        theirs = archive->path;
    }
    /* The indexes that only one stripe still has could be either's. */
    unsigned k = rmec_code_k(survey->code);
    return 2 * set_count(disputed) <= k ||
           REFUSE("%s holds several stripes that each could be meant, such as those of %s and %s; "
                  "name the files of one",
                  survey->roster.catalog.name, ours, theirs);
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
            mark_misfit(survey, survey->roster.members[i], copy, "rotten or from another stripe");
    }
    look_into_loss(survey);
    return true;
}
