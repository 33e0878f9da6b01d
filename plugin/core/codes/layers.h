/* The algebra of a layered code.
 *
 * Fragments sit in seats, and m seats are a section: the parity first, then the data, then seats of
 * zeros that fill the last section. A payload is m^t slices, and slice z of every seat is layer z.
 * Each section goes by one of the t digits of z. Where that digit is u, its seat in column x has
 *
 *     U(x, z) = C(x, z) + g(x, u) * C(u, z with the digit set to x)
 *
 * for its stored slices C, or just C(x, z) if u = x. Each layer of U is a Reed-Solomon codeword. */
#ifndef RMEC_CODES_LAYERS_H
#define RMEC_CODES_LAYERS_H

#include "algebra/gf.h"
#include "codes/couplings.h"
#include "codes/spec.h"

struct layers {
    unsigned k;
    unsigned m;
    unsigned n; /* seats from n on hold zeros */
    unsigned seats;
    unsigned digits;
    unsigned slices;
    unsigned weight[MOST_DIGITS]; /* of each digit in a slice's number */
    struct couplings couplings;
    struct gf field;
};

/* Returns false if memory runs out; freeing is safe even then. */
bool layers_init(struct layers *layers, const struct spec *spec, struct couplings couplings);
void layers_free(struct layers *layers);

static inline unsigned seat_of(const struct layers *layers, unsigned index)
{
    return index < layers->k ? layers->m + index : index - layers->k;
}

static inline unsigned index_of(const struct layers *layers, unsigned seat)
{
    return seat < layers->m ? layers->k + seat : seat - layers->m;
}

static inline unsigned digit_of(const struct layers *layers, unsigned seat)
{
    /* NOLINTNEXTLINE(clang-analyzer-core.DivideZero): m and the digits are at least 2. */
    return seat / layers->m % layers->digits;
}

static inline unsigned digit_value(const struct layers *layers, unsigned layer, unsigned digit)
{
    return layer / layers->weight[digit] % layers->m;
}

/* One slice of a stripe. */
struct cell {
    unsigned seat;
    unsigned layer;
};

/* Returns the coupling of a slice with its partner, or 0 if it has none. */
uint8_t partner_of(const struct layers *layers, struct cell cell, struct cell *partner);

/* m seats whose U follows from that of the others, in every layer alike. */
struct erasure {
    uint32_t seats; /* a bit for each */
    uint8_t seat[MOST_LAYERED_PARITIES];
    /* U of seat[r] is the sum of factor[r][s] * U of s, over the seats s that are not erased. */
    uint8_t factor[MOST_LAYERED_PARITIES][MOST_SEATS];
};

void erasure_init(struct erasure *erasure, const struct layers *layers, uint32_t seats);

/* The digits of a layer whose values bring erased slices of other layers into its U, as bits. A
 * layer needs only layers with fewer of those, and those of its own knot. */
unsigned tied_digits(const struct layers *layers, const struct erasure *erasure, unsigned layer);

/* m erased seats, shared among digits, tie at most 2 * 3 layers. */
#define MOST_TIED_LAYERS 6
#define MOST_TIED (MOST_TIED_LAYERS * MOST_LAYERED_PARITIES)

/* Layers that need each other's erased slices. Unknown i is that of seat[i % m] in layer[i / m]. */
struct knot {
    unsigned layers;
    uint16_t layer[MOST_TIED_LAYERS]; /* rising */
    /* The unknowns are this matrix times what they would be if those in the knot added nothing to
     * any U but their own. */
    uint8_t solution[MOST_TIED][MOST_TIED];
};

/* Finds the layers of the knot that has `layer`. */
void knot_find(struct knot *knot, const struct layers *layers, const struct erasure *erasure,
               unsigned layer);

/* The number of that slice among the knot's unknowns, or -1. */
int knot_unknown(const struct knot *knot, const struct layers *layers,
                 const struct erasure *erasure, struct cell cell);

/* Fills in the solution. Returns false if there is none: the erasure loses data. */
bool knot_solve(struct knot *knot, const struct layers *layers, const struct erasure *erasure);

#endif
