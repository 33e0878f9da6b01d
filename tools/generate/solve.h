/* The planner's methods at a higher effort, for the tools that search ahead of time. */
#ifndef RMEC_GENERATE_SOLVE_H
#define RMEC_GENERATE_SOLVE_H

#include "schemes/methods.h"

#define NONE RMEC_MAX_FRAGMENTS

struct attempt {
    struct question question;
    struct contest contest;
};

/* Exits unless `text` is a spec. */
void build_code(struct code *code, const char *text);

/* Opens a contest with nothing in it, for the caller to free. Exits if memory runs out. */
void attempt_begin(struct attempt *attempt, const struct code *code, const struct rmec_loss *loss,
                   uint64_t seed);

/* Runs every method but the stored schemes, and returns the bits that the cheapest scheme sends.
 * The scheme stays in the attempt's contest, for the caller to free. Exits if memory runs out. */
unsigned attempt_run(struct attempt *attempt, const struct code *code, const struct rmec_loss *loss,
                     uint64_t seed, unsigned effort);

/* Prints a scheme, laid out as in a contest, as a line of schemes/stored.inc. */
void print_row(const struct code *code, const unsigned lost[2], unsigned absent,
               const gf_elem *words, unsigned bits);

/* Exits with `complaint` unless `ok`. */
void require(bool ok, const char *complaint);

#endif
