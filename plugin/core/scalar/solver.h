/* The program that computes some payloads of a stripe from others, and checks the spare ones. */
#ifndef RMEC_SCALAR_SOLVER_H
#define RMEC_SCALAR_SOLVER_H

#include "kernels/program.h"
#include "scalar/scalar.h"

struct solver {
    struct cached cached; /* its pattern's variant is the most checks to make */
    bool recoverable;     /* if not, there is no program */
    struct rmec_set reads;
    /* Its inputs are the payloads that it reads. Its outputs are the wanted ones, and then one for
     * each check, which is zero if the fragments agree. */
    struct program program;
};

struct recipe solver_recipe(const struct code *code);

/* A solver for the caller to release; NULL if memory runs out. */
static inline struct solver *solver_acquire(const struct rmec_code *handle,
                                            const struct pattern *pattern)
{
    return (struct solver *)cache_acquire(handle->cache, pattern);
}

/* Accepts NULL. */
static inline void solver_release(struct solver *solver)
{
    cache_release((struct cached *)solver);
}

#endif
