/* A step's sums, in the form that takes the fewest instructions where a product takes two look-ups.
 * A factor of 1 or 0 takes none, and most steps have an output with little else, or can be given
 * one: the first parity of a layer is the plain sum of its data. */
#ifndef RMEC_BYTES_SUMS_H
#define RMEC_BYTES_SUMS_H

#include <stdbool.h>

#include "bytes/paths.h"

/* Each kind of addend has a loop of its own, so that most loops have no branch. */
enum kind {
    COUPLED = 1,
    FIRST_IS_ONE = 2,  /* its factor in sum 0 */
    FIRST_IS_ZERO = 4, /* likewise */
    SPARSE = 6,        /* another factor is 0; it may have a partner */
    KINDS
};

/* An input, with its tables at hand. */
struct addend {
    const uint8_t *slice;
    const uint8_t *partner;
    uint64_t factors; /* that of sum r in byte r */
    _Alignas(32) struct multiplier coupling;
    struct multiplier factor[MIX_OUTPUTS];
};

/* Output r is sum r, unless they are folded. Output 0 is then all the sums together, and another
 * that has a lone input is scale[r] * (sum r + lone[r]). */
struct sums {
    uint8_t *output[MIX_OUTPUTS];
    bool folded;
    const uint8_t *lone[MIX_OUTPUTS]; /* or NULL */
    const struct multiplier *scale[MIX_OUTPUTS];
    const struct addend *end[KINDS];
    struct addend addend[MIX_INPUTS]; /* by kind */
};

/* For slices of at least `length` bytes. The mix must have an output; they may change order. */
void sums_arrange(struct sums *sums, const struct mix *mix, size_t length);

#endif
