#include "layered/circuit.h"

#include <stdlib.h>

#include "base/set.h"
#include "layered/draft.h"

_Static_assert(MOST_TIED <= MIX_INPUTS, "a step has room for a knot's terms");

/* Sums a layer's relations over all but the knot's unknowns. */
static void sum_layer(struct draft *draft, const struct erasure *erasure, const struct knot *knot,
                      unsigned layer, const uint16_t *sums)
{
    const struct layers *layers = draft->layers;
    struct step *step = draft_step(draft);
    for (unsigned seat = 0; seat < layers->seats; seat++) {
        struct cell partner;
        struct term term = seat_term(layers, (struct cell){seat, layer}, &partner);
        for (unsigned r = 0; r < layers->m; r++)
            term.factor[r] = erasure->factor[r][seat];
        if (erasure->seats >> seat & 1)
            term.slice = NO_OPERAND;
        if (knot_unknown(knot, layers, erasure, partner) >= 0)
            term.partner = NO_OPERAND;
        draft_term(draft, term);
    }
    step->outputs = (uint8_t)layers->m;
    memcpy(step->output, sums, layers->m * sizeof *sums);
}

/* The unknowns in a row of the knot's solution, as bits. */
static uint32_t support(const struct knot *knot, unsigned size, unsigned row)
{
    uint32_t columns = 0;
    for (unsigned column = 0; column < size; column++)
        columns |= (uint32_t)(knot->solution[row][column] != 0) << column;
    return columns;
}

/* One step for the first of the `open` unknowns and those that read some of the same sums. Returns
 * the ones that it leaves. */
static uint32_t untie(struct draft *draft, const struct knot *knot, uint32_t open,
                      const uint16_t *sums, const uint16_t *unknowns)
{
    unsigned size = knot->layers * draft->layers->m;
    struct step *step = draft_step(draft);
    unsigned rows[MIX_OUTPUTS] = {0};
    uint32_t columns = 0;
    for (unsigned row = 0; row < size && step->outputs < MIX_OUTPUTS; row++) {
        if (!(open >> row & 1) || (columns && !(columns & support(knot, size, row))))
            continue;
        columns |= support(knot, size, row);
        open &= ~(1U << row);
        rows[step->outputs] = row;
        step->output[step->outputs++] = unknowns[row];
    }
    for (unsigned column = 0; column < size; column++) {
        struct term term = {.slice = sums[column], .partner = NO_OPERAND};
        for (unsigned r = 0; r < step->outputs; r++)
            term.factor[r] = knot->solution[rows[r]][column];
        if (columns >> column & 1)
            draft_term(draft, term);
    }
    return open;
}

static void solve_knot(struct draft *draft, const struct erasure *erasure, const struct knot *knot)
{
    const struct layers *layers = draft->layers;
    unsigned size = knot->layers * layers->m;
    uint16_t unknowns[MOST_TIED] = {0};
    uint16_t sums[MOST_TIED] = {0};
    uint32_t open = 0;
    for (unsigned i = 0; i < size; i++) {
        struct cell cell = {erasure->seat[i % layers->m], knot->layer[i / layers->m]};
        sums[i] = unknowns[i] = operand_at(layers, cell);
        if (support(knot, size, i) != 1U << i || knot->solution[i][i] != 1) {
            sums[i] = draft_temporary(draft);
            open |= 1U << i;
        }
    }
    for (size_t i = 0; i < knot->layers; i++)
        sum_layer(draft, erasure, knot, knot->layer[i], sums + i * layers->m);
    while (open)
        open = untie(draft, knot, open, sums, unknowns);
}

/* Returns false if the couplings lose data, which the frozen ones are proved not to. */
static bool draft_decode(struct draft *draft, struct rmec_set present)
{
    const struct layers *layers = draft->layers;
    struct rmec_set missing = set_minus(set_below(layers->n), present);
    uint32_t seats = 0;
    SET_FOR_EACH (index, &missing)
        seats |= 1U << seat_of(layers, index);
    struct erasure erasure;
    erasure_init(&erasure, layers, seats);

    for (int ties = 0; ties <= (int)layers->m; ties++) {
        for (unsigned layer = 0; layer < layers->slices; layer++) {
            if (count_bits(tied_digits(layers, &erasure, layer)) != ties)
                continue;
            struct knot knot;
            knot_find(&knot, layers, &erasure, layer);
            if (knot.layer[0] != layer)
                continue;
            if (!knot_solve(&knot, layers, &erasure))
                return false;
            solve_knot(draft, &erasure, &knot);
        }
    }
    return true;
}

static struct cached *create(const void *context, const struct pattern *pattern)
{
    /* A step for each layer, and at most one more for each unknown. */
    const struct layers *layers = context;
    struct draft draft;
    struct circuit *circuit = NULL;
    if (draft_open(&draft, layers, (size_t)layers->slices * (1 + layers->m)) &&
        draft_decode(&draft, pattern->present))
        circuit = draft_prune(&draft, pattern->wanted);
    draft_close(&draft);
    return (struct cached *)circuit;
}

void circuit_destroy(struct cached *circuit)
{
    free(circuit);
}

struct recipe circuit_recipe(const struct layers *layers)
{
    size_t steps = 2 * (size_t)layers->slices;
    return (struct recipe){create, circuit_destroy, layers,
                           circuit_size(steps, steps * layers->seats)};
}
