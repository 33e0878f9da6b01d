/* The GF(2)-span of a few symbols or masks. All zeros is the empty span. */
#ifndef RMEC_ALGEBRA_SPAN_H
#define RMEC_ALGEBRA_SPAN_H

#include <stdbool.h>

#include "base/base.h"

struct span {
    unsigned rank;
    uint16_t basis[MAX_PLANES];
};

/* Returns whether the span grew. */
static inline bool span_add(struct span *span, uint16_t value)
{
    /* Each basis vector lacks the top bits of those before it. */
    for (unsigned i = 0; i < span->rank; i++) {
        uint16_t reduced = value ^ span->basis[i];
        value = reduced < value ? reduced : value;
    }
    if (!value)
        return false;
    span->basis[span->rank++] = value;
    return true;
}

#endif
