#include "codes/layers.h"

#include "base/base.h"

bool layers_init(struct layers *layers, const struct spec *spec, struct couplings couplings)
{
    *layers = (struct layers){.k = spec->k,
                              .m = spec->m,
                              .n = spec->k + spec->m,
                              .seats = (unsigned)round_up(spec->k + spec->m, spec->m),
                              .digits = spec->digits,
                              .slices = spec_slices(spec),
                              .couplings = couplings};
    for (unsigned digit = 0; digit < spec->digits; digit++)
        layers->weight[digit] = power(spec->m, spec->digits - 1 - digit);
    return gf_init(&layers->field, 8);
}

void layers_free(struct layers *layers)
{
    gf_free(&layers->field);
}

uint8_t partner_of(const struct layers *layers, struct cell cell, struct cell *partner)
{
    unsigned digit = digit_of(layers, cell.seat);
    unsigned x = cell.seat % layers->m;
    unsigned u = digit_value(layers, cell.layer, digit);
    *partner = (struct cell){cell.seat - x + u,
                             cell.layer - u * layers->weight[digit] + x * layers->weight[digit]};
    return layers->couplings.of[cell.seat][u];
}

void erasure_init(struct erasure *erasure, const struct layers *layers, uint32_t seats)
{
    /* A Cauchy matrix on the seats' numbers, scaled so that the first parity is a plain sum. */
    gf_elem checks[MOST_LAYERED_PARITIES * MOST_SEATS];
    for (unsigned r = 0; r < layers->m; r++)
        for (unsigned s = 0; s < layers->seats; s++)
            checks[r * layers->seats + s] =
                s < layers->m ? s == r : gf_div(&layers->field, (gf_elem)s, (gf_elem)(s ^ r));

    uint8_t erased_first[MOST_SEATS];
    for (unsigned s = 0, erased = 0, other = layers->m; s < layers->seats; s++)
        erased_first[seats >> s & 1 ? erased++ : other++] = (uint8_t)s;
    gf_reduce(&layers->field, checks, layers->m, layers->seats, erased_first, NULL);

    *erasure = (struct erasure){.seats = seats};
    memcpy(erasure->seat, erased_first, layers->m);
    for (unsigned r = 0; r < layers->m; r++)
        for (unsigned s = 0; s < layers->seats; s++)
            erasure->factor[r][s] = (uint8_t)checks[r * layers->seats + s];
}

/* The columns of the erased seats that go by this digit, as bits. */
static unsigned erased_values(const struct layers *layers, const struct erasure *erasure,
                              unsigned digit)
{
    unsigned values = 0;
    for (unsigned r = 0; r < layers->m; r++)
        if (digit_of(layers, erasure->seat[r]) == digit)
            values |= 1U << erasure->seat[r] % layers->m;
    return values;
}

unsigned tied_digits(const struct layers *layers, const struct erasure *erasure, unsigned layer)
{
    unsigned tied = 0;
    for (unsigned r = 0; r < layers->m; r++) {
        unsigned digit = digit_of(layers, erasure->seat[r]);
        if (digit_value(layers, layer, digit) == erasure->seat[r] % layers->m)
            tied |= 1U << digit;
    }
    return tied;
}

/* A knot's layers take every erased value in each tied digit, and agree in the other digits. */
void knot_find(struct knot *knot, const struct layers *layers, const struct erasure *erasure,
               unsigned layer)
{
    unsigned tied = tied_digits(layers, erasure, layer);
    knot->layers = 1;
    knot->layer[0] = 0;
    for (unsigned digit = 0; digit < layers->digits; digit++) {
        unsigned values = tied >> digit & 1 ? erased_values(layers, erasure, digit)
                                            : 1U << digit_value(layers, layer, digit);
        uint16_t so_far[MOST_TIED_LAYERS];
        unsigned count = knot->layers;
        memcpy(so_far, knot->layer, count * sizeof *so_far);
        knot->layers = 0;
        for (unsigned i = 0; i < count; i++)
            for (unsigned value = 0; value < layers->m; value++)
                if (values >> value & 1)
                    knot->layer[knot->layers++] =
                        (uint16_t)(so_far[i] + value * layers->weight[digit]);
    }
}

int knot_unknown(const struct knot *knot, const struct layers *layers,
                 const struct erasure *erasure, struct cell cell)
{
    if (!(erasure->seats >> cell.seat & 1))
        return -1;
    for (unsigned i = 0; i < knot->layers; i++)
        if (knot->layer[i] == cell.layer)
            return (int)(i * layers->m) + count_bits(erasure->seats & ((1U << cell.seat) - 1));
    return -1;
}

bool knot_solve(struct knot *knot, const struct layers *layers, const struct erasure *erasure)
{
    /* One equation for each unknown, beside the identity. */
    size_t size = (size_t)knot->layers * layers->m;
    gf_elem system[MOST_TIED * 2 * MOST_TIED];
    memset(system, 0, size * 2 * size * sizeof *system);
    for (size_t i = 0; i < size; i++)
        system[i * 2 * size + i] = system[i * 2 * size + size + i] = 1;
    for (size_t i = 0; i < knot->layers; i++) {
        for (unsigned seat = 0; seat < layers->seats; seat++) {
            struct cell partner;
            uint8_t coupling = partner_of(layers, (struct cell){seat, knot->layer[i]}, &partner);
            int unknown = coupling ? knot_unknown(knot, layers, erasure, partner) : -1;
            for (size_t r = 0; unknown >= 0 && r < layers->m; r++)
                system[(i * layers->m + r) * 2 * size + (size_t)unknown] ^=
                    gf_mul(&layers->field, erasure->factor[r][seat], coupling);
        }
    }

    int16_t row_of[2 * MOST_TIED];
    gf_reduce(&layers->field, system, (unsigned)size, 2 * (unsigned)size, NULL, row_of);
    for (size_t i = 0; i < size; i++) {
        if (row_of[i] == NO_ROW)
            return false;
        for (size_t j = 0; j < size; j++)
            knot->solution[i][j] = (uint8_t)system[i * 2 * size + size + j];
    }
    return true;
}
