/* rmec verify and rmec repair. A repair starts with a verify, so its plans leave out bad helpers.
 */
#include <inttypes.h>
#include <stdlib.h>

#include "base/set.h"
#include "input.h"
#include "output.h"
#include "survey.h"
#include "terminal.h"

struct findings {
    bool verified;
    struct rmec_report unrecoverable; /* its message is empty if the stripe can be repaired */
};

static struct rmec_set lost_in_segment(const struct survey *survey)
{
    return set_minus(set_below(rmec_code_n(survey->code)), survey->usable);
}

static bool examine(struct survey *survey, struct findings *findings)
{
    *findings = (struct findings){.verified = true};
    struct rmec_set judged = {{0}};
    while (survey_next(survey)) {
        if (!survey->info.size)
            return true;
        if (!survey_verify(survey, &findings->verified))
            return false;
        struct rmec_set lost = lost_in_segment(survey);
        struct rmec_set needed;
        if (!findings->unrecoverable.message[0] && !set_within(lost, judged)) {
            rmec_fragments_needed(survey->code, &(struct rmec_set){{0}}, &lost, &needed,
                                  &findings->unrecoverable);
            judged = lost;
        }
        progress_show("verifying", survey->offset, survey->total);
    }
    return false;
}

enum exit_code run_verify(const struct request *request)
{
    struct survey survey;
    struct findings findings;
    bool ok = survey_open(&survey, request->operands[0], request->code, FOR_READING) &&
              examine(&survey, &findings);
    progress_clear();
    if (ok && set_is_empty(survey.bad)) {
        printf("All %u fragments of %s are sound, and agree.\n", rmec_code_n(survey.code),
               rmec_code_spec(survey.code));
    } else if (ok) {
        printf("Missing or bad, of %u fragments: ", rmec_code_n(survey.code));
        print_indexes(stdout, &survey.bad, " ");
        if (findings.unrecoverable.message[0])
            printf(". That is too many: %s.\n", findings.unrecoverable.message);
        else
            printf(". rmec repair can rebuild them.\n");
    }
    ok = ok && set_is_empty(survey.bad);
    survey_close(&survey);
    return ok ? DONE : FAILED;
}

struct repairer {
    struct survey survey;
    struct rmec_set targets;
    struct output *output[RMEC_MAX_FRAGMENTS];
    struct rmec_plan *plan;
    struct rmec_set planned_for;
    uint8_t *traces;
    size_t capacity;

    bool sources_verified; /* by the first pass, which can also use the tag */
    bool verified;         /* by the rebuilds */
    uint64_t trace_bytes;
    uint64_t read_bytes;
    uint64_t rebuilt_bytes; /* of one archive, in the segments that had a loss */
};

static bool plan_for(struct repairer *repairer, struct rmec_set lost, struct rmec_report *report)
{
    if (repairer->plan && set_equal(lost, repairer->planned_for))
        return true;
    rmec_plan_destroy(repairer->plan);
    repairer->planned_for = lost;
    return !rmec_plan_create(repairer->survey.code, &(struct rmec_loss){.lost = lost},
                             &repairer->plan, report);
}

/* Rebuilds the lost fragments in their places in the survey, as if the helpers were far away. */
static bool rebuild_segment(struct repairer *repairer, struct rmec_set lost)
{
    struct survey *survey = &repairer->survey;
    struct rmec_report report;
    size_t size = survey->info.size;
    size_t room = size + RMEC_MAX_TRACE_HEADER;
    if (!plan_for(repairer, lost, &report))
        return REFUSE("%s", report.message);
    if (!reserve(&repairer->traces, &repairer->capacity, rmec_plan_reads(repairer->plan) * room))
        return false;

    struct rmec_buffer traces[RMEC_MAX_FRAGMENTS];
    size_t count = 0;
    SET_FOR_EACH (index, &survey->usable) {
        struct rmec_buffer query = rmec_plan_query(repairer->plan, index);
        if (!query.size)
            continue;
        uint8_t *trace = repairer->traces + count * room;
        if (rmec_trace(query.data, query.size, survey_fragment(survey, index), size, trace, room,
                       &traces[count].size, &report))
            return REFUSE("%s", report.message);
        repairer->trace_bytes += traces[count].size;
        traces[count++].data = trace;
    }
    repairer->read_bytes += count * size;
    repairer->rebuilt_bytes += size;

    void *outputs[RMEC_MAX_FRAGMENTS];
    size_t next = 0;
    SET_FOR_EACH (index, &lost)
        outputs[next++] = survey_fragment(survey, index);
    if (rmec_rebuild(repairer->plan, traces, count, outputs, size, &size, &report))
        return REFUSE("%s", report.message);
    repairer->verified &= report.verified;
    return true;
}

static bool write_segment(struct repairer *repairer)
{
    struct survey *survey = &repairer->survey;
    bool ignored = true;
    if (!survey_verify(survey, &ignored))
        return false;
    struct rmec_set lost = lost_in_segment(survey);
    if (!set_is_empty(lost) && !rebuild_segment(repairer, lost))
        return false;
    SET_FOR_EACH (index, &repairer->targets)
        if (!output_write(repairer->output[index], survey_fragment(survey, index),
                          survey->info.size))
            return false;
    progress_show("repairing", survey->offset, survey->total);
    return true;
}

static bool replace_bad_archives(struct repairer *repairer)
{
    struct survey *survey = &repairer->survey;
    struct rmec_set foreign = survey->foreign;
    struct rmec_set own = set_minus(survey->open, foreign);
    struct permissions permissions =
        permissions_like(archive_path(&survey->directory, set_next(&own, 0)).text);
    SET_FOR_EACH (index, &repairer->targets) {
        struct path path = archive_path(&survey->directory, index);
        struct stat status;
        if (rmec_set_has(&foreign, index) && !lstat(path.text, &status) && S_ISLNK(status.st_mode))
            return REFUSE("%s is a link to a file that is not this stripe's", path.text);
        repairer->output[index] = output_open_archive(path.text, &permissions);
        if (!repairer->output[index])
            return false;
    }

    /* Each archive is trusted exactly as far as it was in the first pass. */
    survey->foreign = (struct rmec_set){{0}};
    survey_rewind(survey);
    bool ok = true;
    while (ok && (ok = survey_next(survey)) && survey->info.size)
        ok = write_segment(repairer);
    if (ok && !set_equal(survey->bad, repairer->targets))
        return REFUSE("%s changed during the repair; run it again", survey->directory.path);
    SET_FOR_EACH (index, &foreign)
        ok = ok && archive_set_aside(&survey->directory, index);
    return ok && outputs_commit(repairer->output, RMEC_MAX_FRAGMENTS);
}

static void print_outcome(const struct repairer *repairer, bool json)
{
    unsigned k = rmec_code_k(repairer->survey.code);
    uint64_t whole_bytes = k * repairer->rebuilt_bytes;
    double traffic =
        whole_bytes ? (double)repairer->trace_bytes / (double)repairer->rebuilt_bytes : 0;
    if (json) {
        printf("{\"code\": \"%s\", \"rebuilt\": [", rmec_code_spec(repairer->survey.code));
        print_indexes(stdout, &repairer->targets, ", ");
        printf("], \"bytes\": %" PRIu64 ", \"whole_bytes\": %" PRIu64 ", \"read_bytes\": %" PRIu64
               ", \"traffic\": %.4f, \"verified\": %s, \"sources_verified\": %s}\n",
               repairer->trace_bytes, whole_bytes, repairer->read_bytes, traffic,
               repairer->verified ? "true" : "false",
               repairer->sources_verified ? "true" : "false");
        return;
    }
    if (set_is_empty(repairer->targets)) {
        printf("All %u fragments are sound: nothing to repair.\n",
               rmec_code_n(repairer->survey.code));
        return;
    }
    printf("Rebuilt fragment%s ", set_count(repairer->targets) > 1 ? "s" : "");
    print_indexes(stdout, &repairer->targets, " ");
    printf(".\n  traces          %12" PRIu64 " bytes (%.2f fragments)\n", repairer->trace_bytes,
           traffic);
    printf("  Reed-Solomon    %12" PRIu64 " bytes (%u fragments)\n", whole_bytes, k);
    printf("  read by helpers %12" PRIu64 " bytes\n", repairer->read_bytes);
    if (repairer->verified)
        puts("The result is verified against the stripe's redundancy.");
    else
        printf("The rebuild is unverified: no redundancy was left to check it with.%s\n",
               repairer->sources_verified ? " Its sources match the stripe's tag." : "");
}

enum exit_code run_repair(const struct request *request)
{
    struct repairer repairer = {.verified = true};
    struct findings findings;
    bool ok = survey_open(&repairer.survey, request->operands[0], request->code, FOR_WRITING) &&
              examine(&repairer.survey, &findings);
    if (ok && findings.unrecoverable.message[0])
        ok = REFUSE("%s", findings.unrecoverable.message);
    repairer.targets = repairer.survey.bad;
    repairer.sources_verified = ok && findings.verified;
    ok = ok && (set_is_empty(repairer.targets) || replace_bad_archives(&repairer));
    progress_clear();
    if (ok)
        print_outcome(&repairer, request->json);

    outputs_close(repairer.output, RMEC_MAX_FRAGMENTS);
    rmec_plan_destroy(repairer.plan);
    free(repairer.traces);
    survey_close(&repairer.survey);
    return ok ? DONE : FAILED;
}
