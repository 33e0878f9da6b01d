/* The equations of some layers, m for each, and what they say of lost slices when others are
 * withheld.
 *
 * A row is a sum of multiples of the equations. At first the rows are the equations themselves, and
 * all are spare. Each unknown slice takes one spare row, which is used to clear that slice from all
 * the others. The row of a lost slice is kept, and in the end gives it from sent slices alone. */
#ifndef RMEC_LAYERED_EQUATIONS_H
#define RMEC_LAYERED_EQUATIONS_H

#include "codes/layers.h"

#define MOST_EQUATIONS (4 * MOST_SLICES) /* m = 5 has fewer slices */
#define SPARE_ROW UINT16_MAX

/* The numbers of the slices that each fragment sends, by its index. */
struct shares {
    struct rmec_set of[MOST_SEATS];
};

struct equations {
    const struct layers *layers;
    struct rmec_set scope; /* the layers */
    size_t count;
    size_t stride;
    struct erasure parity;       /* its factors are those of each U in a layer's equations */
    uint16_t first[MOST_SLICES]; /* the number of each layer's first equation */
    uint8_t *weight;             /* of equation e in row r, at e * stride + r */
    /* The slice that each row was kept for, as index * slices + z, or else SPARE_ROW. A row that
     * was used up is a spare one of zeros. */
    uint16_t gives[MOST_EQUATIONS];
};

/* Returns false if memory runs out; closing is safe even then. */
bool equations_open(struct equations *equations, const struct layers *layers,
                    struct rmec_set scope);
void equations_close(struct equations *equations);

/* Keeps a row for each slice of `lost`, that has no slice but that one and those in `sent`. Returns
 * false if there is none for some slice. */
bool equations_solve(struct equations *equations, struct rmec_set lost, const struct shares *sent);

/* Clears one more slice from all rows. Returns false, and changes nothing, if the lost slices
 * cannot do without it. */
bool equations_withhold(struct equations *equations, struct cell cell);

#endif
