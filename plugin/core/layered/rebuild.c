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
    const uint8_t *slice = answers->body[index];
    const uint8_t *check = slice + query_slices_sent(query) * flow->length;
    for (unsigned z = 0, i = index * query_slices(query); z < query_slices(query); z++, i++) {
        if (!query_reads_slice(query, z))
            continue;
        flow->slice[i].bytes = (uint8_t *)slice;
        checks[i] = check_load(check, answers->header.identity.tag, index, z);
        slice += flow->length;
        check += CHECK_SIZE;
    }
}

static enum rmec_status from_layers(const struct rmec_plan *plan, const struct answers *answers,
                                    uint8_t *payload, struct rmec_report *report)
{
    const struct identity *identity = &answers->header.identity;
    size_t slices = layers_of(plan->code)->slices;
    unsigned lost = set_next(&plan->lost, 0);
    struct pattern pattern = {.wanted = plan->lost, .variant = FROM_REPAIR_LAYERS};
    struct flow flow;
    uint64_t found[MOST_SLICES] = {0};
    uint64_t *checks = malloc(plan->code->n * slices * sizeof *checks);
    bool ok = flow_open(&flow, plan->code, &pattern, slice_size(identity)) && checks;
    if (ok) {
        SET_FOR_EACH (index, &plan->helpers)
            take_slices(&flow, checks, &plan->query[index], answers, index);
        for (size_t z = 0; z < slices; z++)
            flow.slice[lost * slices + z] =
                (struct slice){payload + z * flow.length, NULL, &found[z]};
        flow_run(&flow);
    }
    flow_close(&flow);

    enum rmec_status status = RMEC_OK;
    if (!ok || !derive_checks(plan->code, &pattern, checks))
        status = FAIL_MEMORY(report);
    else if (memcmp(found, checks + lost * slices, slices * CHECK_SIZE) != 0)
        status = blame(plan, answers, report);
    else
        checks_store(payload + identity->payload_size, found, slices, identity->tag, lost);
    free(checks);
    return status;
}

enum rmec_status layered_rebuild(const struct rmec_plan *plan, const struct answers *answers,
                                 uint8_t *const *payloads, struct rmec_report *report)
{
    if (set_count(whole_helpers(plan)) >= plan->code->k)
        return from_whole(plan, answers, payloads, report);
    return from_layers(plan, answers, payloads[0], report);
}
