/* The ways to find a scheme. Each enters what it finds in the contest. Work is bounded by counting
 * it, never by a clock, so that the same question gives the same plan. */
#ifndef RMEC_SCHEMES_METHODS_H
#define RMEC_SCHEMES_METHODS_H

#include "schemes/contest.h"

/* Whole fragments: the k cheapest, or local groups. Enters nothing if the loss is unrecoverable. */
void propose_whole(struct contest *contest);

/* The paper's scheme over the subfield of that size. Says why, if it does not apply. */
enum rmec_status propose_paper(struct contest *contest, unsigned subfield,
                               struct rmec_report *report);

/* The subsymbols that the paper states, as fragments. */
double paper_bound(const struct question *question, unsigned subfield);

/* Stored schemes. Returns whether one was made for exactly this question. */
bool propose_stored(struct contest *contest);

/* Linearized polynomials. An effort of 1 is the planner's. */
void propose_linearized(struct contest *contest, unsigned effort);

/* Local search, from the best scheme so far. */
void propose_search(struct contest *contest, unsigned effort);

/* Coordinates in which fragment `origin` is at 0: the code's own if `rng` is NULL, otherwise
 * random linear forms. `form` gets one row of n values for each variable. */
void draw_coordinates(const struct code *code, unsigned origin, struct rng *rng,
                      gf_elem form[MAX_VARS][RMEC_MAX_FRAGMENTS]);

#endif
