/* Payloads from the whole payloads of a stripe. */
#include "base/report.h"
#include "base/set.h"
#include "formats/tag.h"
#include "scalar/cross_check.h"
#include "scalar/solver.h"

struct pass {
    const struct code *code;
    const struct solver *solver;
    const struct stripe *stripe;
    const struct targets *targets;
    struct tagger *tagger; /* NULL, or takes the targets, which are then the data payloads */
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
    const uint8_t *inputs[RMEC_MAX_FRAGMENTS];
    uint8_t *outputs[RMEC_MAX_FRAGMENTS];
    unsigned next = 0;
    SET_FOR_EACH (index, &solver->reads)
        inputs[next++] = pass->stripe->payload[index] + at;
    for (unsigned i = 0; i < solver->program.outputs; i++)
        outputs[i] = pass->spill + i * pass->piece_size;
    next = 0;
    SET_FOR_EACH (index, &solver->cached.pattern.wanted) {
        if (at + size <= targets->room[index])
            outputs[next] = targets->start[index] + at;
        next++;
    }

    runner_run(&pass->runner, inputs, outputs, size / pass->code->w);

    next = 0;
    SET_FOR_EACH (index, &solver->cached.pattern.wanted) {
        if (at + size > targets->room[index])
            copy_clipped(targets, index, at, pass->spill + next * pass->piece_size, size);
        if (pass->tagger)
            signer_add(&pass->tagger->signer[index], outputs[next], size);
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
        runner_open(&pass->runner, program, payload_size / pass->code->w) && pass->spill
            ? RMEC_OK
            : FAIL_MEMORY(report);

    for (size_t at = 0; !status && at < payload_size; at += pass->piece_size) {
        size_t size = min_size(payload_size - at, pass->piece_size);
        SET_FOR_EACH (index, &copies) {
            const uint8_t *piece = pass->stripe->payload[index] + at;
            copy_clipped(pass->targets, index, at, piece, size);
            if (pass->tagger)
                signer_add(&pass->tagger->signer[index], piece, size);
        }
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
    if (set_is_empty(pattern.wanted) &&
        (!most_checks || set_equal(stripe->present, set_below(handle->k)))) {
        SET_FOR_EACH (index, &copies)
            copy_clipped(targets, index, 0, stripe->payload[index],
                         stripe->header.identity.payload_size);
        return RMEC_OK;
    }

    struct solver *solver = solver_acquire(handle, &pattern);
    if (!solver)
        return FAIL_MEMORY(report);
    struct pass pass = {
        .code = scalar_code(handle), .solver = solver, .stripe = stripe, .targets = targets};
    enum rmec_status status = solver->recoverable
                                  ? run_pass(&pass, report)
                                  : stripe_fail_short(stripe, handle, pattern.wanted, report);
    solver_release(solver);
    return status;
}

static enum rmec_status compare_tag(struct pass pass, struct rmec_report *report)
{
    struct tagger tagger;
    pass.tagger = &tagger;
    enum rmec_status status =
        tagger_open(&tagger, pass.code->k) ? run_pass(&pass, report) : FAIL_MEMORY(report);
    if (!status && tagger_finish(&tagger) != pass.stripe->header.identity.tag) {
        report->bad = (struct rmec_set){{0}};
        status = FAIL(report, RMEC_INCONSISTENT,
                      "the data does not match its tag: one or more fragments have rotted, and too "
                      "few are left to tell which");
    }
    report->verified = !status;
    tagger_close(&tagger);
    return status;
}

/* Checks the data that the stripe's fragments give against its tag, if it has one and they suffice,
 * and then sets report->verified. `known` are payloads that were recovered from them, or NULL. */
static enum rmec_status confirm_by_tag(const struct rmec_code *handle, const struct stripe *stripe,
                                       const struct targets *known, struct rmec_report *report)
{
    if (!stripe->tagged)
        return RMEC_OK;
    /* Damage that is itself a codeword passes every parity check, so only the tag vouches. */
    report->verified = false;
    struct targets data = {.indexes = set_below(handle->k)};
    struct stripe completed = *stripe;
    struct rmec_set recovered = known ? set_common(known->indexes, data.indexes) : data.indexes;
    SET_FOR_EACH (index, &recovered) {
        if (known && known->room[index] == stripe->header.identity.payload_size) {
            rmec_set_add(&completed.present, index);
            completed.payload[index] = known->start[index];
        }
    }

    struct pattern pattern = {completed.present, set_minus(data.indexes, completed.present), 0};
    struct solver *solver = solver_acquire(handle, &pattern);
    if (!solver)
        return FAIL_MEMORY(report);
    struct pass pass = {
        .code = scalar_code(handle), .solver = solver, .stripe = &completed, .targets = &data};
    enum rmec_status status = solver->recoverable ? compare_tag(pass, report) : RMEC_OK;
    solver_release(solver);
    return status;
}

enum rmec_status scalar_recover(const struct rmec_code *handle, struct stripe *stripe,
                                const struct targets *targets, struct scrutiny scrutiny,
                                struct rmec_report *report)
{
    report->verified = false;
    enum rmec_status status = attempt(handle, stripe, targets, scrutiny.spares, report);
    if (status == RMEC_INCONSISTENT) {
        status = stripe_cross_check(stripe, scalar_code(handle), report);
        if (status)
            return status;
        status = attempt(handle, stripe, targets, ALL_SPARES, report);
        if (status == RMEC_INCONSISTENT)
            return fail_inconsistent(&handle->spec, (struct rmec_set){{0}}, report);
        /* Two damaged fragments can look like a third, and the checks that are left would not see
         * it. */
        scrutiny.tag = true;
    }
    return status || !scrutiny.tag ? status : confirm_by_tag(handle, stripe, targets, report);
}

enum rmec_status scalar_verify(const struct rmec_code *handle, struct stripe *stripe,
                               struct rmec_report *report)
{
    enum rmec_status status = stripe_cross_check(stripe, scalar_code(handle), report);
    return status ? status : confirm_by_tag(handle, stripe, NULL, report);
}
