/* rmec repair. Each segment is verified first, so its plan leaves out bad helpers. */
#include <inttypes.h>
#include <stdlib.h>

#include "../archives/ranges.h"
#include "../files/input.h"
#include "../stripe/destination.h"
#include "../stripe/survey.h"
#include "../terminal/terminal.h"
#include "base/set.h"

/* The last one finds what the one before it did, unless the files are changing. */
#define MOST_PASSES 3

/* Scattered damage changes the loss from one segment to the next, and a plan can cost as much time
 * as fifty segments. */
#define KEPT_PLANS 8

struct repairer {
    struct survey survey;
    struct rmec_set targets;
    unsigned changes; /* the roster's, when the targets were chosen */
    struct destination *destinations;
    struct output *output[RMEC_MAX_FRAGMENTS];
    struct rmec_plan *plans[KEPT_PLANS];
    size_t plans_made;
    struct ranges ranges;
    uint8_t *traces;
    size_t capacity;

    bool verified; /* by the rebuilds; the survey's own check can also use the tag */
    uint64_t trace_bytes;
    uint64_t read_bytes;
    uint64_t rebuilt_bytes; /* of one archive, in the segments that had a loss */
};

/* Returns NULL if there is none. */
static const struct rmec_plan *plan_for(struct repairer *repairer, struct rmec_set lost,
                                        struct rmec_report *report)
{
    for (size_t i = 0; i < KEPT_PLANS; i++)
        if (repairer->plans[i] && set_equal(lost, rmec_plan_lost(repairer->plans[i])))
            return repairer->plans[i];
    struct rmec_plan **oldest = &repairer->plans[repairer->plans_made++ % KEPT_PLANS];
    rmec_plan_destroy(*oldest);
    rmec_plan_create(repairer->survey.code, &(struct rmec_loss){.lost = lost}, oldest, report);
    return *oldest;
}

/* Rebuilds the lost fragments into the survey, as if the helpers were far away. */
static bool rebuild_segment(struct repairer *repairer, struct rmec_set lost)
{
    struct survey *survey = &repairer->survey;
    struct rmec_report report;
    size_t size = survey->info.size;
    size_t room = size + RMEC_MAX_TRACE_HEADER;
    const struct rmec_plan *plan = plan_for(repairer, lost, &report);
    if (!plan)
        return REFUSE("%s", report.message);
    if (!reserve(&repairer->traces, &repairer->capacity, rmec_plan_reads(plan) * room))
        return false;

    struct rmec_buffer traces[RMEC_MAX_FRAGMENTS];
    size_t count = 0;
    SET_FOR_EACH (index, &survey->usable) {
        struct rmec_buffer query = rmec_plan_query(plan, index);
        if (!query.size)
            continue;
        uint8_t *trace = repairer->traces + count * room;
        if (rmec_trace(query.data, query.size, survey_fragment(survey, index), size, trace, room,
                       &traces[count].size, &report) ||
            ranges_find(&repairer->ranges, query, size, &report))
            return REFUSE("%s", report.message);
        repairer->read_bytes += repairer->ranges.bytes;
        repairer->trace_bytes += traces[count].size;
        traces[count++].data = trace;
    }
    repairer->rebuilt_bytes += size;

    void *outputs[RMEC_MAX_FRAGMENTS];
    size_t next = 0;
    SET_FOR_EACH (index, &lost)
        outputs[next++] = survey_fragment(survey, index);
    if (rmec_rebuild(plan, traces, count, outputs, size, &size, &report))
        return REFUSE("%s", report.message);
    repairer->verified &= report.verified;
    return true;
}

static bool open_targets(struct repairer *repairer)
{
    const struct roster *roster = &repairer->survey.roster;
    repairer->targets = roster_bad(roster);
    repairer->changes = roster->changes;
    repairer->verified = true;
    repairer->trace_bytes = repairer->read_bytes = repairer->rebuilt_bytes = 0;
    if (!destinations_choose(roster, &repairer->targets, repairer->destinations))
        return false;
    SET_FOR_EACH (index, &repairer->targets)
        if (!(repairer->output[index] = destination_open(roster, &repairer->destinations[index])))
            return false;
    return true;
}

static bool targets_stand(const struct repairer *repairer)
{
    return repairer->changes == repairer->survey.roster.changes;
}

static bool write_segment(struct repairer *repairer)
{
    struct survey *survey = &repairer->survey;
    if (!survey->offset && !open_targets(repairer))
        return false;
    if (!targets_stand(repairer))
        return true;
    struct rmec_set lost = survey_lost(survey);
    if (!set_is_empty(lost) && !rebuild_segment(repairer, lost))
        return false;
    SET_FOR_EACH (index, &repairer->targets)
        if (!output_write(repairer->output[index], survey_fragment(survey, index),
                          survey->info.size))
            return false;
    return true;
}

/* Verifies every segment, and writes the archives that the first one showed to be bad. If a later
 * one shows more, the rest of the pass only verifies. */
static bool make_pass(struct repairer *repairer)
{
    struct survey *survey = &repairer->survey;
    outputs_close(repairer->output, RMEC_MAX_FRAGMENTS);
    survey_rewind(survey);
    bool ok = true;
    while (ok && (ok = survey_next(survey)) && survey->info.size) {
        ok = survey_verify(survey) && (survey->unrecoverable.message[0] || write_segment(repairer));
        bool writing = targets_stand(repairer) && !set_is_empty(repairer->targets);
        progress_show(writing ? "repairing" : "verifying", survey->offset, survey->roster.length);
    }
    return ok && (!survey->unrecoverable.message[0] || REFUSE("%s", survey->unrecoverable.message));
}

static bool repair(struct repairer *repairer)
{
    if (!(repairer->destinations =
              calloc(rmec_code_n(repairer->survey.code), sizeof *repairer->destinations)))
        return REFUSE("out of memory");
    for (unsigned pass = 0; !pass || !targets_stand(repairer); pass++) {
        if (pass == MOST_PASSES)
            return REFUSE("%s changed during the repair; run it again",
                          repairer->survey.roster.catalog.name);
        if (!make_pass(repairer))
            return false;
    }
    if (!outputs_flush(repairer->output, RMEC_MAX_FRAGMENTS))
        return false;
    SET_FOR_EACH (index, &repairer->targets)
        if (!destination_clear(&repairer->destinations[index]))
            return false;
    if (!outputs_commit(repairer->output, RMEC_MAX_FRAGMENTS))
        return false;
    SET_FOR_EACH (index, &repairer->targets)
        destination_review(&repairer->survey.roster, &repairer->destinations[index]);
    return true;
}

/* What the repair knows of a file. One that it passed over has no first header, at best. */
static enum verdict verdict_on(const struct repairer *repairer, const struct archive *file)
{
    const struct roster *roster = &repairer->survey.roster;
    struct stat written;
    if (rmec_set_has(&repairer->targets, file->index) &&
        stat(repairer->destinations[file->index].path.text, &written) == 0 &&
        same_file(&written, &file->status))
        return SOUND;
    for (size_t i = 0; i < roster->count; i++)
        if (same_file(&roster->members[i]->status, &file->status))
            return roster->members[i]->verdict;
    return DAMAGED;
}

/* The names decide which copy of an archive counts, and new archives can change what they suggest.
 * So a damaged file that this repair had no cause to touch may count in the next verify. */
static bool will_verify(const struct repairer *repairer, const struct request *request)
{
    struct roster next;
    say_nothing(true);
    bool ok =
        roster_open(&next, request->operands, request->operand_count, request->code, FOR_READING);
    say_nothing(false);
    if (!ok)
        say("the repaired stripe cannot be opened again; rmec verify says why");
    for (size_t i = 0; ok && i < next.count; i++)
        next.members[i]->verdict = verdict_on(repairer, next.members[i]);
    for (unsigned index = 0; ok && index < rmec_code_n(next.code); index++) {
        const struct archive *holder = roster_holder(&next, index);
        if (holder && holder->verdict != SOUND)
            ok = REFUSE("the stripe is whole, but the damaged %s now counts as fragment %u; remove "
                        "it, or run rmec repair again to replace it",
                        holder->path, index);
    }
    roster_close(&next);
    return ok;
}

static void print_outcome(const struct repairer *repairer, bool json)
{
    const struct survey *survey = &repairer->survey;
    bool tagged = survey->roster.first.spec[0];
    bool verified = set_is_empty(repairer->targets) ? survey->verified : repairer->verified;
    if (!verified && !tagged && !set_is_empty(repairer->targets))
        warn_unverifiable(survey->code);
    unsigned k = rmec_code_k(survey->code);
    uint64_t whole_bytes = k * repairer->rebuilt_bytes;
    double traffic =
        whole_bytes ? (double)repairer->trace_bytes / (double)repairer->rebuilt_bytes : 0;
    if (json) {
        printf("{\"code\": \"%s\", \"rebuilt\": [", rmec_code_spec(survey->code));
        print_indexes(stdout, &repairer->targets, ", ");
        printf("], \"bytes\": %" PRIu64 ", \"whole_bytes\": %" PRIu64 ", \"read_bytes\": %" PRIu64
               ", \"traffic\": %.4f, \"verified\": %s, \"sources_verified\": %s}\n",
               repairer->trace_bytes, whole_bytes, repairer->read_bytes, traffic,
               verified ? "true" : "false", survey->verified ? "true" : "false");
        return;
    }
    if (set_is_empty(repairer->targets)) {
        printf("All %u fragments are %s: nothing to repair.\n", rmec_code_n(survey->code),
               verified ? "sound" : "there, but not all could be checked");
        return;
    }
    printf("Rebuilt fragment%s ", set_count(repairer->targets) > 1 ? "s" : "");
    print_indexes(stdout, &repairer->targets, " ");
    printf(".\n");
    SET_FOR_EACH (index, &repairer->targets)
        printf("  wrote %s\n", repairer->destinations[index].path.text);
    printf("  traces          %12" PRIu64 " bytes (%.2f fragments)\n", repairer->trace_bytes,
           traffic);
    printf("  Reed-Solomon    %12" PRIu64 " bytes (%u fragments)\n", whole_bytes, k);
    printf("  read by helpers %12" PRIu64 " bytes (%.2f fragments)\n", repairer->read_bytes,
           (double)repairer->read_bytes / (double)repairer->rebuilt_bytes);
    if (verified)
        puts("The result is verified.");
    else
        printf("The rebuild is unverified: no redundancy was left to check it with.%s\n",
               tagged && survey->verified ? " Its sources match the stripe's tag." : "");
}

enum exit_code run_repair(const struct request *request)
{
    struct repairer repairer = {0};
    bool ok = survey_open(&repairer.survey, request->operands, request->operand_count,
                          request->code, FOR_WRITING) &&
              repair(&repairer);
    progress_clear();
    if (ok)
        print_outcome(&repairer, request->json);
    ok = ok && (set_is_empty(repairer.targets) || will_verify(&repairer, request));

    outputs_close(repairer.output, RMEC_MAX_FRAGMENTS);
    for (size_t i = 0; i < KEPT_PLANS; i++)
        rmec_plan_destroy(repairer.plans[i]);
    ranges_free(&repairer.ranges);
    free(repairer.destinations);
    free(repairer.traces);
    survey_close(&repairer.survey);
    return ok ? DONE : FAILED;
}
