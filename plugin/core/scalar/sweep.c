#include "scalar/sweep.h"

#include "base/set.h"
#include "formats/tag.h"

struct sweep {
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
static size_t room_for(const struct sweep *sweep, unsigned index)
{
    if (!rmec_set_has(&sweep->targets->indexes, index) || sweep->targets->room[index] <= sweep->at)
        return 0;
    return min_size(sweep->size, sweep->targets->room[index] - sweep->at);
}

/* Signs a piece of a payload if the tag needs it, and copies it unless it is in its target. */
static void deliver(struct sweep *sweep, unsigned index, const uint8_t *piece)
{
    struct signer *signer = index < sweep->tagger.count ? &sweep->tagger.signer[index] : NULL;
    size_t room = room_for(sweep, index);
    uint8_t *target = room ? sweep->targets->start[index] + sweep->at : NULL;
    bool copy = room && target != piece;
    if (signer && copy && room == sweep->size) {
        signer_add_and_copy(signer, piece, room, target);
        return;
    }
    if (signer)
        signer_add(signer, piece, sweep->size);
    if (copy)
        memcpy(target, piece, room);
}

static bool all_zero(const uint8_t *bytes, size_t size)
{
    return bytes[0] == 0 && memcmp(bytes, bytes + 1, size - 1) == 0;
}

/* Returns whether the checks hold on this piece. */
static bool run_piece(struct sweep *sweep, unsigned planes)
{
    const struct solver *solver = sweep->solver;
    const struct rmec_set *wanted = &solver->cached.pattern.wanted;
    SET_FOR_EACH (index, &sweep->taken)
        deliver(sweep, index, sweep->stripe->payload[index] + sweep->at);

    const uint8_t *inputs[RMEC_MAX_FRAGMENTS];
    uint8_t *outputs[RMEC_MAX_FRAGMENTS];
    unsigned next = 0;
    SET_FOR_EACH (index, &solver->reads)
        inputs[next++] = sweep->stripe->payload[index] + sweep->at;
    uint8_t *spill = sweep->spill;
    next = 0;
    SET_FOR_EACH (index, wanted) {
        bool fits = room_for(sweep, index) == sweep->size;
        outputs[next++] = fits ? sweep->targets->start[index] + sweep->at : spill;
        spill += fits ? 0 : sweep->piece_size;
    }
    for (uint8_t *check = spill; next < solver->program.outputs; check += sweep->piece_size)
        outputs[next++] = check;
    runner_run(&sweep->runner, inputs, outputs, sweep->size / planes);

    next = 0;
    SET_FOR_EACH (index, wanted)
        deliver(sweep, index, outputs[next++]);
    for (; next < solver->program.outputs; next++, spill += sweep->piece_size)
        if (!all_zero(spill, sweep->size))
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

enum rmec_status sweep_run(const struct code *code, const struct solver *solver,
                           const struct stripe *stripe, const struct targets *targets,
                           uint32_t *tag)
{
    size_t payload_size = stripe->header.identity.payload_size;
    unsigned tagged = tag ? code->k : 0;
    struct sweep sweep;
    sweep.solver = solver;
    sweep.stripe = stripe;
    sweep.targets = targets;
    sweep.taken = set_common(set_union(targets->indexes, set_below(tagged)), stripe->present);
    sweep.piece_size = min_size(payload_size, sweep_piece_size(code));
    sweep.spill = tiles_allocate(count_spills(solver, targets, payload_size) * sweep.piece_size);
    bool ready = tagger_open(&sweep.tagger, tagged);
    ready &= runner_open(&sweep.runner, &solver->program, payload_size / code->w);

    enum rmec_status status = ready && sweep.spill ? RMEC_OK : RMEC_NO_MEMORY;
    for (sweep.at = 0; !status && sweep.at < payload_size; sweep.at += sweep.size) {
        sweep.size = min_size(payload_size - sweep.at, sweep.piece_size);
        if (!run_piece(&sweep, code->w))
            status = RMEC_INCONSISTENT;
    }
    if (!status && tag)
        *tag = tagger_finish(&sweep.tagger);
    runner_close(&sweep.runner);
    tagger_close(&sweep.tagger);
    tiles_free(sweep.spill);
    return status;
}
