#include "scalar/pass.h"

#include "base/set.h"
#include "formats/tag.h"

struct pass {
    const struct solver *solver;
    const struct stripe *stripe;
    const struct targets *targets;
    struct rmec_set taken; /* present, and to be copied or signed */
    struct tagger tagger;
    struct runner runner;
    uint8_t *spill; /* a piece of each check, and of each payload that has no whole target */
    size_t piece_size;
    size_t at;
    size_t size;
};

/* How much of this piece goes into a target. */
static size_t room_for(const struct pass *pass, unsigned index)
{
    if (!rmec_set_has(&pass->targets->indexes, index) || pass->targets->room[index] <= pass->at)
        return 0;
    return min_size(pass->size, pass->targets->room[index] - pass->at);
}

/* Signs a piece of a payload if the tag needs it, and copies it unless it is in its target. */
static void deliver(struct pass *pass, unsigned index, const uint8_t *piece)
{
    struct signer *signer = index < pass->tagger.count ? &pass->tagger.signer[index] : NULL;
    size_t room = room_for(pass, index);
    uint8_t *target = room ? pass->targets->start[index] + pass->at : NULL;
    bool copy = room && target != piece;
    if (signer && copy && room == pass->size) {
        signer_add_and_copy(signer, piece, room, target);
        return;
    }
    if (signer)
        signer_add(signer, piece, pass->size);
    if (copy)
        memcpy(target, piece, room);
}

static bool all_zero(const uint8_t *bytes, size_t size)
{
    return bytes[0] == 0 && memcmp(bytes, bytes + 1, size - 1) == 0;
}

/* Returns whether the checks hold on this piece. */
static bool run_piece(struct pass *pass, unsigned planes)
{
    const struct solver *solver = pass->solver;
    const struct rmec_set *wanted = &solver->cached.pattern.wanted;
    SET_FOR_EACH (index, &pass->taken)
        deliver(pass, index, pass->stripe->payload[index] + pass->at);

    const uint8_t *inputs[RMEC_MAX_FRAGMENTS];
    uint8_t *outputs[RMEC_MAX_FRAGMENTS];
    unsigned next = 0;
    SET_FOR_EACH (index, &solver->reads)
        inputs[next++] = pass->stripe->payload[index] + pass->at;
    uint8_t *spill = pass->spill;
    next = 0;
    SET_FOR_EACH (index, wanted) {
        bool fits = room_for(pass, index) == pass->size;
        outputs[next++] = fits ? pass->targets->start[index] + pass->at : spill;
        spill += fits ? 0 : pass->piece_size;
    }
    for (uint8_t *check = spill; next < solver->program.outputs; check += pass->piece_size)
        outputs[next++] = check;
    runner_run(&pass->runner, inputs, outputs, pass->size / planes);

    next = 0;
    SET_FOR_EACH (index, wanted)
        deliver(pass, index, outputs[next++]);
    for (; next < solver->program.outputs; next++, spill += pass->piece_size)
        if (!all_zero(spill, pass->size))
            return false;
    return true;
}

static size_t count_spills(const struct solver *solver, const struct targets *targets,
                           size_t payload_size)
{
    size_t count = solver->program.outputs;
    struct rmec_set computed = set_common(targets->indexes, solver->cached.pattern.wanted);
    SET_FOR_EACH (index, &computed)
        count -= targets->room[index] >= payload_size;
    return count;
}

enum rmec_status pass_run(const struct code *code, const struct solver *solver,
                          const struct stripe *stripe, const struct targets *targets, uint32_t *tag)
{
    size_t payload_size = stripe->header.identity.payload_size;
    unsigned tagged = tag ? code->k : 0;
    struct pass pass;
    pass.solver = solver;
    pass.stripe = stripe;
    pass.targets = targets;
    pass.taken = set_common(set_union(targets->indexes, set_below(tagged)), stripe->present);
    pass.piece_size = min_size(payload_size, pass_piece_size(code));
    pass.spill = tiles_allocate(count_spills(solver, targets, payload_size) * pass.piece_size);
    bool ready = tagger_open(&pass.tagger, tagged);
    ready &= runner_open(&pass.runner, &solver->program, payload_size / code->w);

    enum rmec_status status = ready && pass.spill ? RMEC_OK : RMEC_NO_MEMORY;
    for (pass.at = 0; !status && pass.at < payload_size; pass.at += pass.size) {
        pass.size = min_size(payload_size - pass.at, pass.piece_size);
        if (!run_piece(&pass, code->w))
            status = RMEC_INCONSISTENT;
    }
    if (!status && tag)
        *tag = tagger_finish(&pass.tagger);
    runner_close(&pass.runner);
    tagger_close(&pass.tagger);
    tiles_free(pass.spill);
    return status;
}
