/* A bit matrix as a list of additions that one instruction each can do, in an order that keeps few
 * values alive. */
#ifndef RMEC_KERNELS_JIT_SUMS_H
#define RMEC_KERNELS_JIT_SUMS_H

#include "kernels/schedule.h"

#define NO_ROW UINT32_MAX

/* Values are numbered: the matrix's columns, then the sums. Only a row has fewer than two terms. */
struct sum {
    unsigned count;
    uint32_t term[3];
    uint32_t row; /* the row that it completes; such a sum is no term of another */
};

struct sums {
    unsigned columns;
    uint32_t count;
    struct sum *sum;
};

/* Returns false if memory runs out; freeing is safe even then. */
bool sums_init(struct sums *sums, const struct bitmatrix *matrix, struct sharing sharing,
               unsigned most_terms);
void sums_free(struct sums *sums);

#endif
