/* The field and points that a plain K+M spec stands for. They are part of the stored format. */
#ifndef RMEC_CODES_SHAPES_H
#define RMEC_CODES_SHAPES_H

#include <stdint.h>

struct shape {
    unsigned k;
    unsigned m;
    unsigned w;
    const uint8_t *points; /* NULL for 0 .. n - 1 */
};

/* The frozen table, by position; NULL past its end. */
const struct shape *shape_frozen(unsigned position);

/* A shape outside the table gets the smallest field that holds its points. */
struct shape shape_default(unsigned k, unsigned m);

#endif
