/* The planner's methods at a higher effort, for the tools that search ahead of time. */
#ifndef RMEC_GENERATE_SOLVE_H
#define RMEC_GENERATE_SOLVE_H

#include "schemes/methods.h"

struct attempt {
    struct question question;
    struct contest contest;
};

/* Runs every method but the stored schemes, and returns the bits that the cheapest scheme sends.
 * The scheme stays in the attempt's contest, for the caller to free. Exits if memory runs out. */
unsigned attempt_run(struct attempt *attempt, const struct code *code, const struct rmec_loss *loss,
                     uint64_t seed, unsigned effort);

/* Exits with `complaint` unless `ok`. */
void require(bool ok, const char *complaint);

#endif
