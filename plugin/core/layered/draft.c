#include "layered/draft.h"

#include <stdlib.h>

#include "layered/prune.h"

_Static_assert(MOST_SEATS <= MIX_INPUTS && MOST_LAYERED_PARITIES <= MIX_OUTPUTS,
               "a layer is one step");

bool draft_open(struct draft *draft, const struct layers *layers, size_t steps)
{
    *draft = (struct draft){.layers = layers, .operands = (size_t)layers->n * layers->slices};
    draft->circuit.steps = malloc(steps * sizeof(struct step));
    draft->circuit.terms = malloc(steps * MIX_INPUTS * sizeof(struct term));
    return draft->circuit.steps && draft->circuit.terms;
}

void draft_close(struct draft *draft)
{
    free(draft->circuit.steps);
    free(draft->circuit.terms);
}

struct step *draft_step(struct draft *draft)
{
    struct step *step = &draft->circuit.steps[draft->circuit.step_count++];
    *step = (struct step){0};
    return step;
}

void draft_term(struct draft *draft, struct term term)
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
    draft->circuit.steps[draft->circuit.step_count - 1].terms++;
}

uint16_t draft_temporary(struct draft *draft)
{
    return (uint16_t)draft->operands++;
}

struct circuit *draft_prune(struct draft *draft, struct rmec_set wanted)
{
    return circuit_prune(&draft->circuit, draft->operands, draft->layers, wanted);
}

uint16_t operand_at(const struct layers *layers, struct cell cell)
{
    if (cell.seat >= layers->n)
        return NO_OPERAND;
    return (uint16_t)(index_of(layers, cell.seat) * layers->slices + cell.layer);
}

struct term seat_term(const struct layers *layers, struct cell cell, struct cell *partner)
{
    struct term term = {.slice = operand_at(layers, cell),
                        .coupling = partner_of(layers, cell, partner)};
    term.partner = term.coupling ? operand_at(layers, *partner) : NO_OPERAND;
    return term;
}
