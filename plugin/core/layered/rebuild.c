/* The repairer's side. The helpers' checks go through the same circuit as their slices, and the
 * rebuilt slices must have the checks that come out. That vouches for them with no spare helper. */
#include <stdlib.h>

#include "base/report.h"
#include "base/set.h"
#include "formats/checks.h"
#include "layered/flow.h"
#include "layered/helper.h"

/* For a result that failed: names the helpers whose slices and checks disagree. */
static enum rmec_status blame(const struct rmec_plan *plan, const struct answers *answers,
                              struct rmec_report *report)
{
    SET_FOR_EACH (index, &plan->helpers)
        if (plan->query[index].bits &&
            !body_is_intact(&plan->query[index], &answers->header.identity, index,
                            answers->body[index]))
            rmec_set_add(&report->bad, index);
    if (set_is_empty(report->bad))
        return fail_inconsistent(&plan->code->spec, report->bad, report);
    return FAIL(report, RMEC_BAD_TRACE, "the trace of fragment %s has a slice that fails its check",
                set_text(report->bad).text);
}

/* The body of a trace with every slice is the rest of its fragment. */
static enum rmec_status from_whole(const struct rmec_plan *plan, const struct answers *answers,
                                   uint8_t *const *payloads, struct rmec_report *report)
{
    struct stripe stripe = {
        .header = answers->header, .tagged = true, .present = whole_helpers(plan)};
    SET_FOR_EACH (index, &stripe.present)
        stripe.payload[index] = answers->body[index];
    struct targets targets;
    targets.indexes = plan->lost;
    SET_FOR_EACH (index, &plan->lost) {
        targets.start[index] = *payloads++;
        targets.room[index] = identity_fragment_size(&answers->header.identity) - RMEC_HEADER_SIZE;
    }
    enum rmec_status status =
        layered_recover(plan->code, &stripe, &targets, (struct scrutiny){ALL_SPARES, true}, report);
    return status == RMEC_UNRECOVERABLE ? blame(plan, answers, report) : status;
}

static void take_slices(struct flow *flow, uint64_t *checks, const struct query *query,
                        const struct answers *answers, unsigned index)
{
    if (!query->bits)
        return;
    const uint8_t *slice = answers->body[index];
    const uint8_t *check = slice + query_slices_sent(query) * flow->length;
    SET_FOR_EACH (z, &query->read) {
        size_t operand = (size_t)index * query_slices(query) + z;
        flow->slice[operand].bytes = (uint8_t *)slice;
        checks[operand] = check_load(check, answers->header.identity.tag, index, z);
        slice += flow->length;
        check += CHECK_SIZE;
    }
}

static bool open_flow(struct flow *flow, const struct rmec_plan *plan, size_t length)
{
    cache_hold(plan->proof);
    return flow_adopt(flow, plan->code, plan->proof, length);
}

/* Writes the lost payloads. `checks` gets those that the helpers sent, and `found` those of the
 * rebuilt slices, both by operand. */
static bool rebuild_slices(const struct rmec_plan *plan, const struct answers *answers,
                           uint8_t *const *payloads, uint64_t *checks, uint64_t *found)
{
    size_t slices = layers_of(plan->code)->slices;
    struct flow flow;
    bool ok = open_flow(&flow, plan, slice_size(&answers->header.identity));
    if (ok) {
        SET_FOR_EACH (index, &plan->helpers)
            take_slices(&flow, checks, &plan->query[index], answers, index);
        SET_FOR_EACH (index, &plan->lost) {
            uint8_t *payload = *payloads++;
            for (size_t z = 0, i = index * slices; z < slices; z++, i++)
                flow.slice[i] =
                    (struct slice){.bytes = payload + z * flow.length, .check = &found[i]};
        }
        flow_run(&flow);
    }
    flow_close(&flow);
    return ok;
}

static bool predict_checks(const struct rmec_plan *plan, uint64_t *checks)
{
    struct flow flow;
    bool ok = open_flow(&flow, plan, sizeof *checks);
    if (ok)
        flow_run_on_checks(&flow, checks);
    flow_close(&flow);
    return ok;
}

static enum rmec_status from_layers(const struct rmec_plan *plan, const struct answers *answers,
                                    uint8_t *const *payloads, struct rmec_report *report)
{
    const struct identity *identity = &answers->header.identity;
    size_t slices = layers_of(plan->code)->slices;
    size_t count = plan->code->n * slices;
    uint64_t *checks = calloc(2 * count, sizeof *checks);
    if (!checks || !rebuild_slices(plan, answers, payloads, checks, checks + count) ||
        !predict_checks(plan, checks)) {
        free(checks);
        return FAIL_MEMORY(report);
    }
    bool as_predicted = true;
    SET_FOR_EACH (index, &plan->lost) {
        const uint64_t *predicted = checks + index * slices;
        as_predicted &= memcmp(predicted + count, predicted, slices * CHECK_SIZE) == 0;
        checks_store(*payloads++ + identity->payload_size, predicted, slices, identity->tag, index);
    }
    free(checks);
    return as_predicted ? RMEC_OK : blame(plan, answers, report);
}

enum rmec_status layered_rebuild(const struct rmec_plan *plan, const struct answers *answers,
                                 uint8_t *const *payloads, struct rmec_report *report)
{
    return plan->proof ? from_layers(plan, answers, payloads, report)
                       : from_whole(plan, answers, payloads, report);
}
