/* A bit matrix as a list of XORs in which outputs share common sums. */
#ifndef RMEC_KERNELS_SCHEDULE_H
#define RMEC_KERNELS_SCHEDULE_H

#include "base/bitmatrix.h"

/* Planes are numbered: the matrix's columns, then its rows, then temporaries. Each step is a
 * count, a destination, and that many sources. A temporary may be written again after its last
 * use. */
struct schedule {
    unsigned temporaries;
    size_t length;
    uint32_t *steps;
};

/* `overhead` is what a temporary costs beyond reading its sources, in reads: a sum is shared only
 * if it saves more. Returns false if memory runs out; freeing is safe even then. */
bool schedule_init(struct schedule *schedule, const struct bitmatrix *matrix, int overhead);
void schedule_free(struct schedule *schedule);

#endif
