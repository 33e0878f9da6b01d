/* The program that computes some payloads of a stripe from others, and checks the spare ones. */
#ifndef RMEC_CODING_SOLVER_H
#define RMEC_CODING_SOLVER_H

#include <stdatomic.h>

#include "codes/code.h"
#include "kernels/program.h"

/* It has no padding, and is compared as bytes. */
struct pattern {
    struct rmec_set present;
    struct rmec_set wanted; /* none of them is present */
    uint64_t most_checks;
};

struct solver {
    struct pattern pattern;
    atomic_uint references;
    bool recoverable;        /* if not, there is no program */
    struct rmec_set sources; /* of the wanted payloads */
    struct rmec_set checked; /* the fragments in some check */
    unsigned checks;
    /* Its inputs are fragments 0 .. inputs - 1. Its outputs are the wanted payloads, and then one
     * for each check, which is zero if the fragments agree. */
    struct program program;
};

/* NULL if memory runs out. */
struct solver *solver_create(const struct code *code, const struct pattern *pattern);

/* Drops a reference. Accepts NULL. */
void solver_release(struct solver *solver);

#endif
