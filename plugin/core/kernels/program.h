/* A linear map from the planes of some streams to those of others, ready to run. */
#ifndef RMEC_KERNELS_PROGRAM_H
#define RMEC_KERNELS_PROGRAM_H

#include "base/bitmatrix.h"
#include "kernels/kernel.h"
#include "kernels/tiles.h"

#define MAX_STREAMS (2 * RMEC_MAX_FRAGMENTS)
#define NOT_COMPILED (-1)

/* A compiled matrix, then an interpreted one that takes its results. Either may be absent. */
struct program {
    unsigned inputs;
    unsigned outputs;
    uint8_t planes[MAX_STREAMS]; /* of the inputs, then of the outputs */
    int compiled;
    unsigned scratch_planes;
    size_t length;
    uint32_t *steps;
};

/* The position of `matrix` in compiled_matrices, or NOT_COMPILED. */
int compiled_find(const struct bitmatrix *matrix, unsigned planes);

/* Adds a stream; all inputs come first. Start from a zeroed program. */
void program_add_input(struct program *program, unsigned planes);
void program_add_output(struct program *program, unsigned planes);

/* Makes the program compute matrix * inputs, or matrix * compiled * inputs. `matrix` may be NULL
 * after a compiled one. Returns false if memory runs out; freeing is safe even then. */
bool program_link(struct program *program, int compiled, const struct bitmatrix *matrix);
void program_free(struct program *program);

/* The working memory of one thread that runs a program. */
struct runner {
    const struct program *program;
    const struct kernel *kernel;
    uint8_t *scratch;
};

/* Returns false if memory runs out; closing is safe even then. */
bool runner_open(struct runner *runner, const struct program *program);
void runner_close(struct runner *runner);

/* Maps `length` bytes of each plane. After its whole tiles, a stream holds the rest of each plane
 * in turn. A NULL input is all zeros. */
void runner_run(const struct runner *runner, const uint8_t *const *inputs, uint8_t *const *outputs,
                size_t length);

#endif
