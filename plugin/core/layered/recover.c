/* Payloads from whole fragments. The stored checks are settled first, against the tag. Every slice
 * that is then written must have its check, so even the quickest recovery is verified.
 *
 * The code is MDS, so rot anywhere in a source spoils each fragment that is computed from it. Those
 * stand for the sources, which are then checked only to find the culprit. */
#include <stdlib.h>

#include "base/report.h"
#include "base/set.h"
#include "formats/checks.h"
#include "layered/audit.h"
#include "layered/flow.h"

struct recovery {
    const struct rmec_code *code;
    struct stripe *stripe;
    const struct targets *targets;
    bool thorough; /* spare fragments are read too */
    size_t slices;
    size_t payload_size;
    struct audit audit;
    uint64_t *found; /* the checks of the slices as they are, by operand */
};

/* The slices of a target that have room where it starts. The rest go through a spill. */
static size_t slices_that_fit(const struct recovery *recovery, unsigned index)
{
    size_t room = recovery->targets->room[index];
    return room >= recovery->payload_size ? recovery->slices
                                          : room / (recovery->payload_size / recovery->slices);
}

static size_t spill_size(const struct recovery *recovery, size_t length)
{
    size_t size = 0;
    SET_FOR_EACH (index, &recovery->targets->indexes)
        size += (recovery->slices - slices_that_fit(recovery, index)) * length;
    return size;
}

static void assign_slices(const struct recovery *recovery, struct flow *flow, struct rmec_set read,
                          struct rmec_set checked, uint8_t *spill)
{
    const struct targets *targets = recovery->targets;
    struct rmec_set touched = set_union(read, targets->indexes);
    SET_FOR_EACH (index, &touched) {
        bool is_target = rmec_set_has(&targets->indexes, index) && flow->length;
        size_t fitting = is_target ? slices_that_fit(recovery, index) : 0;
        for (size_t z = 0, i = index * recovery->slices; z < recovery->slices; z++, i++) {
            uint8_t *target = NULL;
            if (z < fitting) {
                target = targets->start[index] + z * flow->length;
            } else if (is_target) {
                target = spill;
                spill += flow->length;
            }
            flow->slice[i] = (struct slice){
                target, NULL, rmec_set_has(&checked, index) ? &recovery->found[i] : NULL};
            if (rmec_set_has(&read, index)) {
                flow->slice[i].bytes =
                    (uint8_t *)recovery->stripe->payload[index] + z * flow->length;
                flow->slice[i].copy = target;
            }
        }
    }
}

/* Writes what the pass has not: the end of a target that is cut short, and the checks of one that
 * has room for them. */
static void finish_targets(const struct recovery *recovery, size_t length, const uint8_t *spill)
{
    const struct targets *targets = recovery->targets;
    SET_FOR_EACH (index, &targets->indexes) {
        size_t done = slices_that_fit(recovery, index) * length;
        if (targets->room[index] > recovery->payload_size)
            checks_store(targets->start[index] + done,
                         recovery->audit.checks + index * recovery->slices, recovery->slices,
                         recovery->audit.tag, index);
        else if (targets->room[index] > done)
            memcpy(targets->start[index] + done, spill, targets->room[index] - done);
        spill += recovery->payload_size - done;
    }
}

static struct rmec_set unlike_their_checks(const struct recovery *recovery, struct rmec_set among)
{
    struct rmec_set unlike = {{0}};
    SET_FOR_EACH (index, &among)
        if (memcmp(recovery->found + index * recovery->slices,
                   recovery->audit.checks + index * recovery->slices,
                   recovery->slices * CHECK_SIZE) != 0)
            rmec_set_add(&unlike, index);
    return unlike;
}

/* Finds the fragments whose slices lack the checks that the audit settled. Without `each_source`,
 * it looks at no source for which a computed fragment can stand. */
static bool fill_targets(const struct recovery *recovery, bool each_source, struct rmec_set *unlike)
{
    const struct audit *audit = &recovery->audit;
    struct rmec_set read = set_union(audit->sources, set_common(audit->wanted, audit->present));
    struct pattern pattern = {audit->sources, set_minus(recovery->targets->indexes, read),
                              FROM_WHOLE_FRAGMENTS};
    struct rmec_set checked = set_union(recovery->targets->indexes, read);
    if (!each_source && !set_is_empty(pattern.wanted))
        checked = set_minus(checked, set_minus(audit->sources, recovery->targets->indexes));
    struct flow flow;
    bool ok = flow_open(&flow, recovery->code, &pattern, recovery->payload_size / recovery->slices);
    uint8_t *spill = malloc(spill_size(recovery, flow.length) + 1);
    ok = ok && spill;
    if (ok) {
        assign_slices(recovery, &flow, read, checked, spill);
        flow_run(&flow);
        finish_targets(recovery, flow.length, spill);
        *unlike = unlike_their_checks(recovery, checked);
    }
    flow_close(&flow);
    free(spill);
    return ok;
}

/* Returns whether any of `suspects` fails its own checks, and leaves those out. */
static bool drop_rotten(struct stripe *stripe, struct rmec_set suspects, struct rmec_report *report)
{
    struct rmec_set before = stripe->present;
    SET_FOR_EACH (index, &suspects) {
        if (layered_check(&stripe->header.identity, index, stripe->payload[index], report)) {
            stripe->rejection = blame_fragment(report, RMEC_BAD_CHECKSUM, index);
            stripe->present = set_minus(stripe->present, set_of(index));
        }
    }
    return !set_equal(before, stripe->present);
}

/* Sets *again if it left out a fragment that the result may rest on. */
static enum rmec_status attempt(struct recovery *recovery, bool *again, struct rmec_report *report)
{
    const struct rmec_code *code = recovery->code;
    struct stripe *stripe = recovery->stripe;
    struct audit *audit = &recovery->audit;
    struct rmec_set targets = recovery->targets->indexes;
    if (set_count(stripe->present) < code->k && !set_within(targets, stripe->present))
        return stripe_fail_short(stripe, code, set_minus(targets, stripe->present), report);

    audit->present = stripe->present;
    audit->wanted = recovery->thorough ? set_union(targets, stripe->present) : targets;
    enum rmec_status status = audit_run(audit, 0, report);
    if (status == RMEC_INCONSISTENT) {
        if ((*again = drop_rotten(stripe, stripe->present, report)))
            return RMEC_OK;
        audit->wanted = set_union(targets, stripe->present);
        status = audit_run(audit, MOST_PASSED, report);
    }
    if (status)
        return status == RMEC_INCONSISTENT ? fail_inconsistent(&code->spec, audit->liars, report)
                                           : status;

    struct rmec_set unlike;
    if (!fill_targets(recovery, false, &unlike) ||
        (!set_is_empty(unlike) && !fill_targets(recovery, true, &unlike)))
        return FAIL_MEMORY(report);
    struct rmec_set bad = set_union(set_common(unlike, stripe->present), audit->liars);
    if (set_is_empty(bad))
        return set_is_empty(unlike)
                   ? RMEC_OK
                   : FAIL(report, RMEC_INCONSISTENT,
                          "the result lacks the checks that its sound sources predict");
    drop_rotten(stripe, bad, report);
    /* What is left agrees with its own checks, and not with the stripe. */
    if (!set_is_empty(set_common(bad, stripe->present)))
        stripe->rejection =
            fail_inconsistent(&code->spec, set_common(bad, stripe->present), report);
    stripe->present = set_minus(stripe->present, bad);
    *again = !set_is_empty(set_common(bad, set_union(audit->sources, targets)));
    return RMEC_OK;
}

enum rmec_status layered_recover(const struct rmec_code *code, struct stripe *stripe,
                                 const struct targets *targets, struct scrutiny scrutiny,
                                 struct rmec_report *report)
{
    struct recovery recovery = {.code = code,
                                .stripe = stripe,
                                .targets = targets,
                                .thorough = scrutiny.tag && scrutiny.spares == ALL_SPARES,
                                .slices = layers_of(code)->slices,
                                .payload_size = stripe->header.identity.payload_size,
                                .audit = {.code = code, .tag = stripe->header.identity.tag}};
    SET_FOR_EACH (index, &stripe->present)
        recovery.audit.stored[index] = stripe->payload[index] + recovery.payload_size;
    size_t count = code->n * recovery.slices;
    recovery.found = malloc(2 * count * sizeof *recovery.found);
    if (!recovery.found)
        return FAIL_MEMORY(report);
    recovery.audit.checks = recovery.found + count;

    enum rmec_status status = RMEC_OK;
    for (bool again = true; again && !status;) {
        again = false;
        status = attempt(&recovery, &again, report);
    }
    free(recovery.found);
    return status;
}

enum rmec_status layered_verify(const struct rmec_code *code, struct stripe *stripe,
                                struct rmec_report *report)
{
    static const struct targets none;
    return layered_recover(code, stripe, &none, (struct scrutiny){ALL_SPARES, true}, report);
}
