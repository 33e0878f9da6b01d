/* One pass over the whole payloads of a stripe, which copies, solves, checks and takes the tag. */
#ifndef RMEC_SCALAR_SWEEP_H
#define RMEC_SCALAR_SWEEP_H

#include "scalar/solver.h"

/* The bytes of each payload that a pass takes at a time: whole tiles, and few enough that each step
 * finds the piece in the cache. Smaller ones measure worse, since every step then starts more
 * streams that the CPU has yet to prefetch. */
static inline size_t sweep_piece_size(const struct code *code)
{
    /* NOLINTNEXTLINE(clang-analyzer-core.DivideZero): no code is empty. */
    return round_up(((size_t)768 << 10) / (code->n + code->k), code->w * TILE);
}

/* Fills the targets from the stripe and from the solver's outputs. With `tag`, each data payload
 * must be in one or the other. Returns RMEC_OK, RMEC_NO_MEMORY, or RMEC_INCONSISTENT if a check
 * fails. */
enum rmec_status sweep_run(const struct code *code, const struct solver *solver,
                           const struct stripe *stripe, const struct targets *targets,
                           uint32_t *tag);

#endif
