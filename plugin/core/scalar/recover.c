/* Payloads from the whole payloads of a stripe: what to solve for, and what to do about damage. */
#include "base/report.h"
#include "base/set.h"
#include "scalar/cross_check.h"
#include "scalar/sweep.h"

struct recovery {
    const struct rmec_code *handle;
    const struct stripe *stripe;
    const struct targets *targets;
    struct rmec_report *report;
    bool tag_taken;
    uint32_t tag;
};

static struct solver *solver_for(const struct recovery *recovery, struct rmec_set wanted,
                                 unsigned spares)
{
    struct rmec_set present = recovery->stripe->present;
    return solver_acquire(recovery->handle,
                          &(struct pattern){present, set_minus(wanted, present), spares});
}

static bool only_copies(const struct recovery *recovery, unsigned spares)
{
    const struct stripe *stripe = recovery->stripe;
    return set_within(recovery->targets->indexes, stripe->present) &&
           (!spares || set_equal(stripe->present, set_below(recovery->handle->k)));
}

static void copy_targets(const struct stripe *stripe, const struct targets *targets)
{
    SET_FOR_EACH (index, &targets->indexes) {
        size_t size = min_size(targets->room[index], stripe->header.identity.payload_size);
        if (size)
            memcpy(targets->start[index], stripe->payload[index], size);
    }
}

/* The tag needs all the data, which a few fragments of a code that is not MDS may not give, though
 * they give the targets. RMEC_INCONSISTENT, with no message, means that the spares disagree. */
static enum rmec_status attempt(struct recovery *recovery, struct scrutiny scrutiny)
{
    const struct stripe *stripe = recovery->stripe;
    struct rmec_set wanted = recovery->targets->indexes;
    struct solver *solver = NULL;
    if (scrutiny.tag && stripe->tagged) {
        solver = solver_for(recovery, set_union(wanted, set_below(recovery->handle->k)),
                            scrutiny.spares);
        if (!solver)
            return FAIL_MEMORY(recovery->report);
    }
    recovery->tag_taken = solver && solver->recoverable;
    if (!recovery->tag_taken) {
        solver_release(solver);
        if (only_copies(recovery, scrutiny.spares)) {
            copy_targets(stripe, recovery->targets);
            return RMEC_OK;
        }
        if (!(solver = solver_for(recovery, wanted, scrutiny.spares)))
            return FAIL_MEMORY(recovery->report);
    }

    enum rmec_status status =
        solver->recoverable
            ? sweep_run(scalar_code(recovery->handle), solver, stripe, recovery->targets,
                        recovery->tag_taken ? &recovery->tag : NULL)
            : stripe_fail_short(stripe, recovery->handle, solver->cached.pattern.wanted,
                                recovery->report);
    solver_release(solver);
    return status == RMEC_NO_MEMORY ? FAIL_MEMORY(recovery->report) : status;
}

/* Damage that is itself a codeword passes every parity check, so only the tag vouches. */
static enum rmec_status compare_tag(const struct recovery *recovery)
{
    struct rmec_report *report = recovery->report;
    report->verified =
        recovery->tag_taken && recovery->tag == recovery->stripe->header.identity.tag;
    if (report->verified || !recovery->tag_taken)
        return RMEC_OK;
    report->bad = (struct rmec_set){{0}};
    return FAIL(report, RMEC_INCONSISTENT,
                "the data does not match its tag: one or more fragments have rotted, and too "
                "few are left to tell which");
}

enum rmec_status scalar_recover(const struct rmec_code *handle, struct stripe *stripe,
                                const struct targets *targets, struct scrutiny scrutiny,
                                struct rmec_report *report)
{
    struct recovery recovery = {handle, stripe, targets, report, false, 0};
    report->verified = false;
    enum rmec_status status = attempt(&recovery, scrutiny);
    if (status == RMEC_INCONSISTENT) {
        status = stripe_cross_check(stripe, scalar_code(handle), report);
        if (status)
            return status;
        /* Two damaged fragments can look like a third, and the checks that are left would not see
         * it. */
        status = attempt(&recovery, (struct scrutiny){ALL_SPARES, true});
        if (status == RMEC_INCONSISTENT)
            return fail_inconsistent(&handle->spec, (struct rmec_set){{0}}, report);
    }
    return status || !stripe->tagged ? status : compare_tag(&recovery);
}

enum rmec_status scalar_verify(const struct rmec_code *handle, struct stripe *stripe,
                               struct rmec_report *report)
{
    static const struct targets none;
    struct recovery recovery = {handle, stripe, &none, report, false, 0};
    enum rmec_status status = stripe_cross_check(stripe, scalar_code(handle), report);
    if (status || !stripe->tagged)
        return status;
    status = attempt(&recovery, (struct scrutiny){0, true});
    return status ? status : compare_tag(&recovery);
}
