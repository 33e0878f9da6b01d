/* A circuit while it is being written. */
#ifndef RMEC_LAYERED_DRAFT_H
#define RMEC_LAYERED_DRAFT_H

#include "layered/circuit.h"

struct draft {
    const struct layers *layers;
    struct circuit circuit;
    size_t operands;
};

/* Makes room for that many steps. Returns false if memory runs out; closing is safe even then. */
bool draft_open(struct draft *draft, const struct layers *layers, size_t steps);
void draft_close(struct draft *draft);

/* Starts a step with no terms and no outputs. */
struct step *draft_step(struct draft *draft);

/* Adds a term to the last step. Its slice, its partner or both may be NO_OPERAND. */
void draft_term(struct draft *draft, struct term term);

/* A new operand, to be written once. */
uint16_t draft_temporary(struct draft *draft);

/* The circuit for the wanted fragments; NULL if memory runs out. The draft is spent. */
struct circuit *draft_prune(struct draft *draft, struct rmec_set wanted);

/* NO_OPERAND for a seat of zeros. */
uint16_t operand_at(const struct layers *layers, struct cell cell);

/* The U of a cell, with no factors yet. */
struct term seat_term(const struct layers *layers, struct cell cell, struct cell *partner);

#endif
