#include "coding/recover.h"

#include "base/report.h"
#include "base/set.h"
#include "codes/consistency.h"

struct pass {
    const struct code *code;
    const struct solver *solver;
    const struct stripe *stripe;
    const struct targets *targets;
    struct runner runner;
    uint8_t *spill; /* a piece of each output, for the checks and for targets that are cut short */
    size_t piece_size;
};

static void copy_clipped(const struct targets *targets, unsigned index, size_t at,
                         const uint8_t *from, size_t size)
{
    if (at < targets->room[index])
        memcpy(targets->start[index] + at, from, min_size(size, targets->room[index] - at));
}

static bool all_zero(const uint8_t *bytes, size_t size)
{
    return bytes[0] == 0 && memcmp(bytes, bytes + 1, size - 1) == 0;
}

/* Returns whether the checks hold on this piece. */
static bool solve_piece(const struct pass *pass, size_t at, size_t size)
{
    const struct solver *solver = pass->solver;
    const struct targets *targets = pass->targets;
    struct rmec_set reads = set_union(solver->sources, solver->checked);
    const uint8_t *inputs[RMEC_MAX_FRAGMENTS];
    uint8_t *outputs[RMEC_MAX_FRAGMENTS];
    for (unsigned i = 0; i < solver->program.inputs; i++)
        inputs[i] = rmec_set_has(&reads, i) ? pass->stripe->payload[i] + at : NULL;
    for (unsigned i = 0; i < solver->program.outputs; i++)
        outputs[i] = pass->spill + i * pass->piece_size;
    unsigned next = 0;
    SET_FOR_EACH (index, &solver->pattern.wanted) {
        if (at + size <= targets->room[index])
            outputs[next] = targets->start[index] + at;
        next++;
    }

    runner_run(&pass->runner, inputs, outputs, size / pass->code->w);

    next = 0;
    SET_FOR_EACH (index, &solver->pattern.wanted) {
        if (at + size > targets->room[index])
            copy_clipped(targets, index, at, pass->spill + next * pass->piece_size, size);
        next++;
    }
    for (; next < solver->program.outputs; next++)
        if (!all_zero(pass->spill + next * pass->piece_size, size))
            return false;
    return true;
}

static enum rmec_status run_pass(struct pass *pass, struct rmec_report *report)
{
    const struct program *program = &pass->solver->program;
    struct rmec_set copies = set_common(pass->targets->indexes, pass->stripe->present);
    size_t payload_size = pass->stripe->header.identity.payload_size;
    pass->piece_size = min_size(payload_size, PIECE * pass->code->w);
    pass->spill = tiles_allocate(program->outputs * pass->piece_size);
    enum rmec_status status =
        runner_open(&pass->runner, program) && pass->spill ? RMEC_OK : FAIL_MEMORY(report);

    for (size_t at = 0; !status && at < payload_size; at += pass->piece_size) {
        size_t size = min_size(payload_size - at, pass->piece_size);
        SET_FOR_EACH (index, &copies)
            copy_clipped(pass->targets, index, at, pass->stripe->payload[index] + at, size);
        if (!solve_piece(pass, at, size))
            status = RMEC_INCONSISTENT;
    }
    runner_close(&pass->runner);
    tiles_free(pass->spill);
    return status;
}

static enum rmec_status attempt(const struct rmec_code *handle, const struct stripe *stripe,
                                const struct targets *targets, unsigned most_checks,
                                struct rmec_report *report)
{
    struct pattern pattern = {stripe->present, set_minus(targets->indexes, stripe->present),
                              most_checks};
    struct rmec_set copies = set_common(targets->indexes, stripe->present);
    report->verified = false;
    if (set_is_empty(pattern.wanted) &&
        (!most_checks || set_equal(stripe->present, set_below(handle->code.k)))) {
        SET_FOR_EACH (index, &copies)
            copy_clipped(targets, index, 0, stripe->payload[index],
                         stripe->header.identity.payload_size);
        return RMEC_OK;
    }

    struct solver *solver = solver_acquire(handle, &pattern);
    if (!solver)
        return FAIL_MEMORY(report);
    struct pass pass = {
        .code = &handle->code, .solver = solver, .stripe = stripe, .targets = targets};
    enum rmec_status status;
    if (solver->recoverable) {
        status = run_pass(&pass, report);
        report->verified = set_within(set_union(solver->sources, copies), solver->checked);
    } else {
        struct rmec_report loss;
        status = fail_unrecoverable(&handle->code, pattern.wanted, stripe->present, &loss);
        report_say(report, "%s%s%s", loss.message, stripe->rejection ? "; " : "",
                   stripe->rejection ? report->message : "");
    }
    solver_release(solver);
    return status;
}

enum rmec_status recover(const struct rmec_code *handle, struct stripe *stripe,
                         const struct targets *targets, unsigned most_checks,
                         struct rmec_report *report)
{
    enum rmec_status status = attempt(handle, stripe, targets, most_checks, report);
    if (status != RMEC_INCONSISTENT)
        return status;
    status = stripe_cross_check(stripe, &handle->code, report);
    if (status)
        return status;
    status = attempt(handle, stripe, targets, ALL_CHECKS, report);
    return status == RMEC_INCONSISTENT ? fail_inconsistent((struct rmec_set){{0}}, report) : status;
}
