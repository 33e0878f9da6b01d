/* What shows that a plan works, and the program that runs it. */
#ifndef RMEC_SCALAR_PROOF_H
#define RMEC_SCALAR_PROOF_H

#include "codes/relations.h"
#include "kernels/program.h"
#include "scalar/scalar.h"

struct proof {
    struct relations relations; /* among the helpers and the lost */
    struct ranking helpers;
    /* The helpers with trace planes that could change without a change in the result. */
    struct rmec_set loose;
    /* From the helpers' traces to the planes of the lost fragments, both by rising index. */
    struct program program;
};

/* Swaps each query for one with the same span from which the rebuild takes fewer XORs. Returns
 * false if memory runs out. */
bool plan_lighten(struct rmec_plan *plan);

#endif
