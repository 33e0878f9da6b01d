#include "layered/circuit.h"

#include <stdlib.h>

#include "base/set.h"
#include "layered/prune.h"

_Static_assert(MOST_TIED <= MIX_INPUTS && MOST_SEATS <= MIX_INPUTS,
               "a step has room for its terms");
_Static_assert(MOST_LAYERED_PARITIES <= MIX_OUTPUTS, "a layer is one step");

struct draft {
    const struct layers *layers;
    struct erasure erasure;
    struct circuit circuit;
    size_t operands;
};

static uint16_t operand_at(const struct layers *layers, struct cell cell)
{
    if (cell.seat >= layers->n)
        return NO_OPERAND;
    return (uint16_t)(index_of(layers, cell.seat) * layers->slices + cell.layer);
}

static struct step *add_step(struct draft *draft)
{
    struct step *step = &draft->circuit.steps[draft->circuit.step_count++];
    *step = (struct step){0};
    return step;
}

static void add_term(struct draft *draft, struct step *step, struct term term)
{
    /* Without its own slice, a term is a multiple of the partner. */
    if (term.slice == NO_OPERAND) {
        for (unsigned r = 0; r < MIX_OUTPUTS; r++)
            term.factor[r] = (uint8_t)gf_mul(&draft->layers->field, term.factor[r], term.coupling);
        term.slice = term.partner;
        term.partner = NO_OPERAND;
    }
    if (term.slice == NO_OPERAND)
        return;
    draft->circuit.terms[draft->circuit.term_count++] = term;
    step->terms++;
}

/* What one seat adds to the m relations of a layer: all of its U. */
static struct term seat_term(const struct draft *draft, struct cell cell, struct cell *partner)
{
    struct term term = {.slice = operand_at(draft->layers, cell),
                        .coupling = partner_of(draft->layers, cell, partner)};
    term.partner = term.coupling ? operand_at(draft->layers, *partner) : NO_OPERAND;
    for (unsigned r = 0; r < draft->layers->m; r++)
        term.factor[r] = draft->erasure.factor[r][cell.seat];
    return term;
}

/* Sums a layer's relations over all but the knot's unknowns. */
static void sum_layer(struct draft *draft, const struct knot *knot, unsigned layer,
                      const uint16_t *sums)
{
    const struct layers *layers = draft->layers;
    struct step *step = add_step(draft);
    for (unsigned seat = 0; seat < layers->seats; seat++) {
        struct cell partner;
        struct term term = seat_term(draft, (struct cell){seat, layer}, &partner);
        if (draft->erasure.seats >> seat & 1)
            term.slice = NO_OPERAND;
        if (knot_unknown(knot, layers, &draft->erasure, partner) >= 0)
            term.partner = NO_OPERAND;
        add_term(draft, step, term);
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
    struct step *step = add_step(draft);
    unsigned rows[MIX_OUTPUTS];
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
            add_term(draft, step, term);
    }
    return open;
}

static void solve_knot(struct draft *draft, const struct knot *knot)
{
    const struct layers *layers = draft->layers;
    unsigned size = knot->layers * layers->m;
    uint16_t unknowns[MOST_TIED] = {0};
    uint16_t sums[MOST_TIED] = {0};
    uint32_t open = 0;
    for (unsigned i = 0; i < size; i++) {
        struct cell cell = {draft->erasure.seat[i % layers->m], knot->layer[i / layers->m]};
        sums[i] = unknowns[i] = operand_at(layers, cell);
        if (support(knot, size, i) != 1U << i || knot->solution[i][i] != 1) {
            sums[i] = (uint16_t)draft->operands++;
            open |= 1U << i;
        }
    }
    for (size_t i = 0; i < knot->layers; i++)
        sum_layer(draft, knot, knot->layer[i], sums + i * layers->m);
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
    erasure_init(&draft->erasure, layers, seats);

    for (int ties = 0; ties <= (int)layers->m; ties++) {
        for (unsigned layer = 0; layer < layers->slices; layer++) {
            if (count_bits(tied_digits(layers, &draft->erasure, layer)) != ties)
                continue;
            struct knot knot;
            knot_find(&knot, layers, &draft->erasure, layer);
            if (knot.layer[0] != layer)
                continue;
            if (!knot_solve(&knot, layers, &draft->erasure))
                return false;
            solve_knot(draft, &knot);
        }
    }
    return true;
}

/* In a layer where the lost seat has no partner, it is the partner of the rest of its section. So
 * the U of that section, which the other sections give, holds m of its slices. */
static void repair_layer(struct draft *draft, unsigned lost, unsigned layer)
{
    const struct layers *layers = draft->layers;
    struct step *step = add_step(draft);
    gf_elem coupling[MIX_OUTPUTS];
    for (unsigned r = 0; r < layers->m; r++) {
        struct cell partner;
        coupling[r] = partner_of(layers, (struct cell){draft->erasure.seat[r], layer}, &partner);
        step->output[step->outputs++] = operand_at(layers, partner);
    }
    for (unsigned seat = 0; seat < layers->seats; seat++) {
        struct cell partner;
        struct term term = seat_term(draft, (struct cell){seat, layer}, &partner);
        if (draft->erasure.seats >> seat & 1)
            term.partner = NO_OPERAND;
        for (unsigned r = 0; r < layers->m; r++)
            if (coupling[r])
                term.factor[r] = (uint8_t)gf_div(&layers->field, term.factor[r], coupling[r]);
        if (seat != lost)
            add_term(draft, step, term);
    }
}

static void draft_repair(struct draft *draft, unsigned index)
{
    const struct layers *layers = draft->layers;
    unsigned lost = seat_of(layers, index);
    erasure_init(&draft->erasure, layers, ((1U << layers->m) - 1) << (lost - lost % layers->m));
    for (unsigned layer = 0; layer < layers->slices; layer++)
        if (digit_value(layers, layer, digit_of(layers, lost)) == lost % layers->m)
            repair_layer(draft, lost, layer);
}

static struct cached *create(const void *context, const struct pattern *pattern)
{
    /* A step for each layer, and at most one more for each unknown. */
    const struct layers *layers = context;
    size_t steps = (size_t)layers->slices * (1 + layers->m);
    struct draft draft = {.layers = layers, .operands = (size_t)layers->n * layers->slices};
    draft.circuit.steps = malloc(steps * sizeof(struct step));
    draft.circuit.terms = malloc(steps * MIX_INPUTS * sizeof(struct term));
    bool ok = draft.circuit.steps && draft.circuit.terms;
    if (ok && pattern->variant == FROM_REPAIR_LAYERS)
        draft_repair(&draft, set_next(&pattern->wanted, 0));
    else if (ok)
        ok = draft_decode(&draft, pattern->present);
    struct circuit *circuit =
        ok ? circuit_prune(&draft.circuit, draft.operands, layers, pattern->wanted) : NULL;
    free(draft.circuit.steps);
    free(draft.circuit.terms);
    return (struct cached *)circuit;
}

static void destroy(struct cached *circuit)
{
    free(circuit);
}

struct recipe circuit_recipe(const struct layers *layers)
{
    size_t bytes =
        sizeof(struct circuit) +
        (size_t)layers->slices * 2 * (sizeof(struct step) + layers->seats * sizeof(struct term));
    return (struct recipe){create, destroy, layers, bytes};
}
