/* A step's sums, in the form that takes the fewest instructions where a product takes two look-ups.
 * A factor of 1 or 0 takes none, and most steps have an output with little else, or can be given
 * one: the first parity of a layer is the plain sum of its data. */
#ifndef RMEC_BYTES_SUMS_H
#define RMEC_BYTES_SUMS_H

#include <stdbool.h>

#include "bytes/paths.h"
#include "bytes/step.h"

/* Each kind of addend has a loop of its own, so that most loops have no branch. */
enum kind {
    COUPLED = 1,
    FIRST_IS_ONE = 2,  /* its factor in sum 0 */
    FIRST_IS_ZERO = 4, /* likewise */
    SPARSE = 6,        /* another factor is 0; it may have a partner */
    KINDS
};

/* A factor, as the place of its tables: no loop then spends an instruction on finding them. */
typedef uint16_t table_offset;

static inline const struct multiplier *table_at(table_offset offset)
{
    return (const struct multiplier *)((const uint8_t *)multipliers + offset);
}

struct addend {
    uint16_t slice;
    uint16_t partner;
    table_offset coupling;
    table_offset factor[MIX_OUTPUTS];
};

/* Output r is sum r, unless they are folded. Output 0 is then all the sums together, and another
 * that has a lone input is scale[r] * (sum r + lone[r]). */
struct sums {
    const struct addend *addends; /* by kind */
    const struct addend *end[KINDS];
    uint8_t outputs;
    bool folded;
    uint16_t output[MIX_OUTPUTS];
    uint16_t lone[MIX_OUTPUTS]; /* or NO_OPERAND */
    table_offset scale[MIX_OUTPUTS];
};

/* The step must have an output; they may change order. `addends` has room for one for each term. */
void sums_arrange(struct sums *sums, struct addend *addends, const struct step *step,
                  const struct term *terms);

/* The same for a mix, with the memory that its sums refer to. */
struct mix_sums {
    struct sums sums;
    struct addend addends[MIX_INPUTS];
    uint8_t *operands[2 * MIX_INPUTS + MIX_OUTPUTS];
};

void sums_of_mix(struct mix_sums *made, const struct mix *mix);

#endif
