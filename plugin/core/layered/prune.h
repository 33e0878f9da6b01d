/* From a circuit that solves for everything to one that does what is wanted and no more. */
#ifndef RMEC_LAYERED_PRUNE_H
#define RMEC_LAYERED_PRUNE_H

#include "layered/circuit.h"

/* In `draft`, each of `operands` is written at most once. The result keeps the steps that the
 * wanted fragments need, and has all else that they compute in temporaries, which it uses again. It
 * is one allocation; NULL if memory runs out. The draft is spent. */
struct circuit *circuit_prune(struct circuit *draft, size_t operands, const struct layers *layers,
                              struct rmec_set wanted);

#endif
