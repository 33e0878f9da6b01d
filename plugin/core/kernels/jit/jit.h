/* Machine code for a program that has run long enough to repay it. Nothing here takes a lock, so a
 * fork may come at any moment. */
#ifndef RMEC_KERNELS_JIT_JIT_H
#define RMEC_KERNELS_JIT_JIT_H

#include "kernels/program.h"

/* Generating costs about as much as interpreting this many tiles. */
#define HOT_TILES 256

struct machine_code {
    /* See isa.h. `tiles` and `bytes` are at least 1. */
    void (*run)(uint8_t **streams, size_t tiles, uint8_t *spill, size_t bytes);
    size_t spill_size;
    void *pages;
    size_t size;
};

/* Keeps a copy of the matrix. NULL if memory runs out. */
struct jit *jit_create(const struct bitmatrix *matrix);

/* Accepts NULL. */
void jit_destroy(struct jit *jit);

/* Counts `tiles` towards the program's heat. Returns code that lives as long as the program and has
 * matched the interpreter, or NULL for the interpreter. */
const struct machine_code *jit_code(const struct program *program, const struct routines *routines,
                                    size_t tiles);

#endif
