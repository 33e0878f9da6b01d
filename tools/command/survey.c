#include "survey.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/set.h"
#include "input.h"
#include "terminal.h"

/* The headers that the archives have at the current offset. */
struct poll {
    struct rmec_set voters;
    struct rmec_info info[RMEC_MAX_FRAGMENTS];
};

static void mark_bad(struct survey *survey, unsigned index, const char *verdict, const char *reason)
{
    if (!rmec_set_has(&survey->bad, index))
        say("%s is %s%s%s", archive_path(&survey->directory, index).text, verdict,
            *reason ? ": " : "", reason);
    rmec_set_add(&survey->bad, index);
    survey->usable = set_minus(survey->usable, set_of(index));
}

static void mark_foreign(struct survey *survey, unsigned index, const char *reason)
{
    mark_bad(survey, index, "foreign", reason);
    rmec_set_add(&survey->foreign, index);
}

/* Finds the voter that most others agree with. Returns how many they are, or 0 on a tie. */
static unsigned count_votes(const struct poll *poll, struct rmec_info *winner)
{
    unsigned most = 0;
    bool tie = false;
    SET_FOR_EACH (candidate, &poll->voters) {
        if (most && same_segment(winner, &poll->info[candidate]))
            continue;
        unsigned votes = 0;
        SET_FOR_EACH (voter, &poll->voters)
            votes += same_segment(&poll->info[candidate], &poll->info[voter]);
        if (votes >= most) {
            tie = votes == most;
            most = votes;
            *winner = poll->info[candidate];
        }
    }
    return tie ? 0 : most;
}

static bool refuse_tie(const struct survey *survey)
{
    return REFUSE("%s holds as many fragments of one stripe as of another; move one of them away",
                  survey->directory.path);
}

static bool detect_code(struct survey *survey)
{
    struct poll poll = {0};
    struct rmec_report report;
    struct rmec_report complaint = {.message = "there is no 0.frag, 1.frag or the like"};
    SET_FOR_EACH (index, &survey->open)
        if (!archive_inspect(survey->fd[index], 0, &poll.info[index], &complaint))
            rmec_set_add(&poll.voters, index);
    struct rmec_info winner;
    if (set_is_empty(poll.voters))
        return REFUSE("%s has no readable fragment: %s", survey->directory.path, complaint.message);
    if (!count_votes(&poll, &winner))
        return refuse_tie(survey);
    if (!winner.spec[0])
        return REFUSE("another backend wrote the fragments in %s, and they do not name their code; "
                      "to verify or repair them, give one such as --code isa_l_rs_cauchy:10+4",
                      survey->directory.path);
    if (rmec_code_create(winner.spec, &survey->detected, &report))
        return REFUSE("%s", report.message);
    survey->code = survey->detected;
    return true;
}

bool survey_open(struct survey *survey, const char *path, const struct rmec_code *code,
                 enum access access)
{
    *survey = (struct survey){.code = code};
    if (!directory_open(&survey->directory, path, access))
        return false;
    int error[RMEC_MAX_FRAGMENTS];
    for (unsigned index = 0; index < RMEC_MAX_FRAGMENTS; index++) {
        survey->fd[index] = archive_open(&survey->directory, index, &survey->length[index]);
        error[index] = errno;
        if (survey->fd[index] >= 0)
            rmec_set_add(&survey->open, index);
        /* That is our trouble, not the archive's, and no reason to replace it. */
        else if (errno == EMFILE || errno == ENFILE || errno == ENOMEM)
            return refuse_errno("open", archive_path(&survey->directory, index).text);
    }
    if (!code && !detect_code(survey))
        return false;
    for (unsigned index = 0; index < rmec_code_n(survey->code); index++) {
        if (survey->length[index] > survey->total)
            survey->total = survey->length[index];
        if (survey->fd[index] < 0 && error[index] == ENOENT) {
            mark_bad(survey, index, "missing", "");
        } else if (survey->fd[index] < 0) {
            /* It could be anything, so a repair keeps it. */
            mark_bad(survey, index, "unreadable", strerror(error[index]));
            rmec_set_add(&survey->foreign, index);
        }
    }
    return true;
}

void survey_close(struct survey *survey)
{
    SET_FOR_EACH (index, &survey->open)
        close(survey->fd[index]);
    free(survey->fragments);
    rmec_code_destroy(survey->detected);
    directory_close(&survey->directory);
}

void survey_rewind(struct survey *survey)
{
    survey->offset = 0;
    survey->info = (struct rmec_info){0};
}

static struct rmec_set candidates(const struct survey *survey)
{
    return set_minus(set_common(survey->open, set_below(rmec_code_n(survey->code))),
                     survey->foreign);
}

/* With `judge`, an archive without a fitting header is bad. Without, it may have ended. */
static void take_poll(struct survey *survey, struct poll *poll, bool judge)
{
    struct rmec_set asked = candidates(survey);
    poll->voters = (struct rmec_set){{0}};
    SET_FOR_EACH (index, &asked) {
        struct rmec_report report;
        struct rmec_info *info = &poll->info[index];
        enum rmec_status status = archive_inspect(survey->fd[index], survey->offset, info, &report);
        if (!status && info->index == index && segment_follows(&survey->info, info))
            rmec_set_add(&poll->voters, index);
        else if (judge && status == RMEC_BAD_FRAGMENT)
            mark_bad(survey, index, "damaged", report.message);
        else if (judge)
            mark_foreign(survey, index,
                         status ? report.message : "it holds another fragment than its name says");
    }
}

static bool goes_on(struct survey *survey, struct poll *poll)
{
    const struct rmec_info *previous = &survey->info;
    if (!previous->size || previous->more)
        return true;
    /* An unnumbered archive does not mark its end, so one that goes on may be the only one that was
     * not cut short. A single segment with our checksums is the command's, and is the whole file.
     */
    take_poll(survey, poll, false);
    bool ours = previous->spec[0] && previous->crc32 && survey->offset == previous->size;
    return set_count(poll->voters) > (ours ? 1 : 0);
}

static bool finish(struct survey *survey)
{
    struct rmec_set asked = candidates(survey);
    bool some_end_here = false;
    SET_FOR_EACH (index, &asked) {
        if (survey->length[index] > survey->offset)
            mark_bad(survey, index, "damaged", "it has bytes after its last fragment");
        some_end_here |= survey->length[index] == survey->offset;
    }
    bool marked = survey->info.segment > 0;
    survey->info.size = 0;
    return some_end_here || marked ||
           REFUSE("every archive in %s ends in the middle of a fragment", survey->directory.path);
}

static bool load(struct survey *survey, const struct poll *poll)
{
    size_t size = survey->info.size;
    SET_FOR_EACH (index, &poll->voters) {
        if (!same_segment(&poll->info[index], &survey->info))
            mark_foreign(survey, index, "it is from another stripe");
        else if (survey->offset + size > survey->length[index])
            mark_bad(survey, index, "damaged", "it is cut short");
        else
            rmec_set_add(&survey->usable, index);
    }
    if (set_is_empty(survey->usable))
        return REFUSE("no archive in %s has a whole fragment at byte %llu", survey->directory.path,
                      (unsigned long long)survey->offset);
    if (!reserve(&survey->fragments, &survey->capacity, rmec_code_n(survey->code) * size))
        return false;
    SET_FOR_EACH (index, &survey->usable)
        if (!archive_read(survey->fd[index], survey_fragment(survey, index), size, survey->offset))
            mark_bad(survey, index, "unreadable", "");
    return true;
}

bool survey_next(struct survey *survey)
{
    struct poll poll;
    survey->offset += survey->info.size;
    survey->usable = (struct rmec_set){{0}};
    if (!goes_on(survey, &poll))
        return finish(survey);
    take_poll(survey, &poll, true);
    if (!set_is_empty(poll.voters) && !count_votes(&poll, &survey->info))
        return refuse_tie(survey);
    return load(survey, &poll);
}

size_t survey_list(const struct survey *survey, struct rmec_buffer *fragments)
{
    size_t count = 0;
    SET_FOR_EACH (index, &survey->usable)
        fragments[count++] =
            (struct rmec_buffer){survey_fragment(survey, index), survey->info.size};
    return count;
}

void survey_reject(struct survey *survey, const struct rmec_report *report)
{
    struct rmec_set rejected = set_common(report->bad, survey->usable);
    SET_FOR_EACH (index, &rejected) {
        struct rmec_report own;
        enum rmec_status status = rmec_fragment_check(survey->code, survey_fragment(survey, index),
                                                      survey->info.size, &own);
        if (status == RMEC_WRONG_CODE)
            mark_foreign(survey, index, own.message);
        else
            mark_bad(survey, index, "damaged",
                     status ? own.message : "it disagrees with the others");
    }
}

bool survey_verify(struct survey *survey, bool *verified)
{
    for (;;) {
        struct rmec_buffer fragments[RMEC_MAX_FRAGMENTS];
        struct rmec_report report;
        struct rmec_set before = survey->usable;
        if (!rmec_verify(survey->code, fragments, survey_list(survey, fragments), &report)) {
            *verified &= report.verified;
            return true;
        }
        survey_reject(survey, &report);
        if (set_equal(before, survey->usable))
            return REFUSE("%s", report.message);
    }
}
