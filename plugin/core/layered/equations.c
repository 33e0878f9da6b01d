#include "layered/equations.h"

#include <stdlib.h>

#include "base/set.h"

/* Nearly all weights are zero, and are passed over a word at a time. */
#define WORD sizeof(uint64_t)

/* The rows that have one slice, and its factor in each. */
struct occurrences {
    size_t count;
    uint16_t row[MOST_EQUATIONS];
    uint8_t factor[MOST_EQUATIONS];
};

bool equations_open(struct equations *equations, const struct layers *layers, struct rmec_set scope)
{
    *equations = (struct equations){.layers = layers, .scope = scope};
    erasure_init(&equations->parity, layers, (1U << layers->m) - 1);
    SET_FOR_EACH (layer, &scope) {
        equations->first[layer] = (uint16_t)equations->count;
        equations->count += layers->m;
    }
    equations->stride = round_up(equations->count, WORD);
    equations->weight = calloc(equations->count + 1, equations->stride);
    for (size_t row = 0; equations->weight && row < equations->count; row++) {
        equations->weight[row * equations->stride + row] = 1;
        equations->gives[row] = SPARE_ROW;
    }
    return equations->weight != NULL;
}

void equations_close(struct equations *equations)
{
    free(equations->weight);
}

/* The first nonzero byte from `at` on, or `end`, which is a multiple of WORD. */
static size_t next_nonzero(const uint8_t *bytes, size_t at, size_t end)
{
    while (at < end) {
        uint64_t word;
        memcpy(&word, bytes + at - at % WORD, WORD);
        if ((word >>= 8 * (at % WORD)))
            return at + (size_t)__builtin_ctzll(word) / 8;
        at += WORD - at % WORD;
    }
    return end;
}

/* Adds `times` the factor that each row has for the U of `cell`. */
static void add_factors(const struct equations *equations, struct cell cell, uint8_t times,
                        uint8_t *factors)
{
    const struct gf *field = &equations->layers->field;
    size_t stride = equations->stride;
    if (!times || !rmec_set_has(&equations->scope, cell.layer))
        return;
    for (size_t r = 0; r < equations->layers->m; r++) {
        const uint8_t *weight = equations->weight + (equations->first[cell.layer] + r) * stride;
        gf_elem factor = gf_mul(field, times, equations->parity.factor[r][cell.seat]);
        for (size_t row = 0; factor && (row = next_nonzero(weight, row, stride)) < stride; row++)
            factors[row] ^= (uint8_t)gf_mul(field, factor, weight[row]);
    }
}

/* A slice is in its own U, and in its partner's. */
static void find(const struct equations *equations, struct cell cell, struct occurrences *found)
{
    size_t stride = equations->stride;
    uint8_t factors[MOST_EQUATIONS];
    memset(factors, 0, stride);
    struct cell partner;
    struct cell itself;
    partner_of(equations->layers, cell, &partner);
    add_factors(equations, cell, 1, factors);
    add_factors(equations, partner, partner_of(equations->layers, partner, &itself), factors);
    found->count = 0;
    for (size_t row = 0; (row = next_nonzero(factors, row, stride)) < stride; row++) {
        found->row[found->count] = (uint16_t)row;
        found->factor[found->count++] = factors[row];
    }
}

/* Clears the slice from all rows but a spare one. That one is kept for `gives`, or used up if that
 * is SPARE_ROW. Returns false if no spare row has the slice. */
static bool eliminate(struct equations *equations, const struct occurrences *found, uint16_t gives)
{
    size_t pivot = 0;
    while (pivot < found->count && equations->gives[found->row[pivot]] != SPARE_ROW)
        pivot++;
    if (pivot == found->count)
        return false;
    const struct gf *field = &equations->layers->field;
    size_t row = found->row[pivot];
    for (size_t equation = 0; equation < equations->count; equation++) {
        uint8_t *weight = equations->weight + equation * equations->stride;
        gf_elem scaled = gf_div(field, weight[row], found->factor[pivot]);
        if (!scaled)
            continue;
        for (size_t i = 0; i < found->count; i++)
            weight[found->row[i]] ^= (uint8_t)gf_mul(field, scaled, found->factor[i]);
        if (gives != SPARE_ROW)
            weight[row] = (uint8_t)scaled;
    }
    equations->gives[row] = gives;
    return true;
}

bool equations_withhold(struct equations *equations, struct cell cell)
{
    struct occurrences found;
    find(equations, cell, &found);
    return !found.count || eliminate(equations, &found, SPARE_ROW);
}

bool equations_solve(struct equations *equations, struct rmec_set lost, const struct shares *sent)
{
    const struct layers *layers = equations->layers;
    struct rmec_set others = set_minus(set_below(layers->n), lost);
    for (unsigned layer = 0; layer < layers->slices; layer++)
        SET_FOR_EACH (index, &others)
            if (!rmec_set_has(&sent->of[index], layer))
                equations_withhold(equations, (struct cell){seat_of(layers, index), layer});
    for (unsigned layer = 0; layer < layers->slices; layer++) {
        SET_FOR_EACH (index, &lost) {
            struct occurrences found;
            find(equations, (struct cell){seat_of(layers, index), layer}, &found);
            if (!eliminate(equations, &found, (uint16_t)(index * layers->slices + layer)))
                return false;
        }
    }
    return true;
}
