/* A linear map from the planes of some streams to those of others, ready to run. */
#ifndef RMEC_KERNELS_PROGRAM_H
#define RMEC_KERNELS_PROGRAM_H

#include "base/bitmatrix.h"
#include "kernels/kernel.h"
#include "kernels/tiles.h"

#define MAX_STREAMS (2 * RMEC_MAX_FRAGMENTS)

/* Once it is linked, threads may share it. */
struct program {
    unsigned inputs;
    unsigned outputs;
    uint8_t planes[MAX_STREAMS]; /* of the inputs, then of the outputs */
    unsigned scratch_planes;
    size_t length;
    uint32_t *steps; /* for the interpreter */
    struct jit *jit;
};

/* Adds a stream; all inputs come first. Start from a zeroed program. */
void program_add_input(struct program *program, unsigned planes);
void program_add_output(struct program *program, unsigned planes);

/* Makes the program compute matrix * inputs. Returns false if memory runs out; freeing is safe even
 * then. */
bool program_link(struct program *program, const struct bitmatrix *matrix);
void program_free(struct program *program);

/* The working memory of one thread that runs a program. */
struct runner {
    const struct program *program;
    const struct routines *routines;
    const struct machine_code *code; /* NULL for the interpreter */
    uint8_t *scratch;
    uint8_t *short_tile;
};

/* `length` is the bytes of each plane that all its runs will map. Returns false if memory runs out;
 * closing is safe even then. */
bool runner_open(struct runner *runner, const struct program *program, size_t length);
void runner_close(struct runner *runner);

/* Maps `length` bytes of each plane. After its whole tiles, a stream holds the rest of each plane
 * in turn. */
void runner_run(const struct runner *runner, const uint8_t *const *inputs, uint8_t *const *outputs,
                size_t length);

#endif
