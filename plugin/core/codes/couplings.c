#include "codes/couplings.h"

#include "base/base.h"

#define FEWEST_SLICES 8

/* `factors` has two hexadecimal digits for each coupling, and a space after each seat's. */
static const struct {
    unsigned m;
    unsigned digits;
    const char *factors;
} table[] = {
#include "codes/couplings.inc"
};

unsigned usual_digits(unsigned m)
{
    unsigned digits = 1;
    while (power(m, digits) < FEWEST_SLICES)
        digits++;
    return digits;
}

unsigned most_layered_fragments(unsigned m, unsigned digits)
{
    if (m < FEWEST_LAYERED_PARITIES || m > MOST_LAYERED_PARITIES || digits < usual_digits(m) ||
        digits > MOST_DIGITS || power(m, digits) > MOST_SLICES)
        return 0;
    return digits > usual_digits(m) ? 16 : m == 5 ? 20 : MOST_SEATS;
}

struct couplings couplings_frozen(unsigned m, unsigned digits)
{
    struct couplings couplings = {{{0}}};
    for (size_t row = 0; row < COUNT_OF(table); row++) {
        if (table[row].m != m || table[row].digits != digits)
            continue;
        const char *next = table[row].factors;
        for (unsigned seat = 0; *next; seat++, next++)
            for (unsigned other = 0; other < m; other++)
                if (other != seat % m)
                    couplings.of[seat][other] = (uint8_t)take_hexadecimal(&next, 2);
    }
    return couplings;
}
