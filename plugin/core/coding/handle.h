/* The public code object: the algebra, and the solvers that were last built from it. */
#ifndef RMEC_CODING_HANDLE_H
#define RMEC_CODING_HANDLE_H

#include <pthread.h>

#include "coding/solver.h"

struct solver_cache {
    pthread_mutex_t lock;
    size_t size;
    struct solver *slot[];
};

struct rmec_code {
    struct code code;
    struct solver_cache *cache;
};

/* A solver for the caller to release; NULL if memory runs out. */
struct solver *solver_acquire(const struct rmec_code *handle, const struct pattern *pattern);

/* Fails for another backend's code, whose data we only repair. */
enum rmec_status require_our_code(const struct code *code, struct rmec_report *report);

#endif
