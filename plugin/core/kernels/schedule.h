/* A bit matrix as a list of XORs in which outputs share common sums. */
#ifndef RMEC_KERNELS_SCHEDULE_H
#define RMEC_KERNELS_SCHEDULE_H

#include "base/bitmatrix.h"

/* The rows that use a plane must fit in one word. */
#define MOST_BAND_ROWS 64

/* Sums are shared within a band of rows and a window of columns. */
struct sharing {
    /* What a temporary costs beyond reading its sources, in reads: a sum must save more. */
    int overhead;
    unsigned most_rows;
    unsigned most_columns; /* the search is quadratic in them */
    size_t most_cells;     /* a larger matrix shares nothing */
};

/* Planes are numbered: the matrix's columns, then its rows, then temporaries. Each step is a
 * count, a destination, and that many sources. A band has its temporaries and then its rows, with
 * the sources of each by window. The next band writes the same temporaries again. */
struct schedule {
    unsigned band_rows;
    unsigned window;
    unsigned temporaries;
    size_t length;
    uint32_t *steps;
};

/* Returns false if memory runs out; freeing is safe even then. */
bool schedule_init(struct schedule *schedule, const struct bitmatrix *matrix,
                   struct sharing sharing);
void schedule_free(struct schedule *schedule);

#endif
