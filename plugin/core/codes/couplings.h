/* The shapes that layered codes have, and their couplings. All are part of the stored format. */
#ifndef RMEC_CODES_COUPLINGS_H
#define RMEC_CODES_COUPLINGS_H

#include <stdint.h>

#define FEWEST_LAYERED_PARITIES 2
#define MOST_LAYERED_PARITIES 5
#define MOST_SEATS 24
#define MOST_SLICES 256
#define MOST_DIGITS 8

/* For 2 to 5 parities: the fewest digits that give 8 slices or more. */
unsigned usual_digits(unsigned m);

/* The most fragments that a layered code can have; 0 if there is none with that m and depth. */
unsigned most_layered_fragments(unsigned m, unsigned digits);

/* A seat is coupled with each other seat of its section, by a factor that is not 0. */
struct couplings {
    uint8_t of[MOST_SEATS][MOST_LAYERED_PARITIES]; /* by seat, and the other's column */
};

/* For an m and a depth that some code has. They serve every k. */
struct couplings couplings_frozen(unsigned m, unsigned digits);

#endif
