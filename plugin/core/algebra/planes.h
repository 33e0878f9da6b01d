/* Field arithmetic as it looks on bit planes. */
#ifndef RMEC_ALGEBRA_PLANES_H
#define RMEC_ALGEBRA_PLANES_H

#include "algebra/gf.h"
#include "base/bitmatrix.h"

/* Spells out a field matrix, whose rows lie `stride` elements apart, as the map from the planes of
 * its columns to the planes of its rows. Returns false if memory runs out. */
bool planes_matrix(const struct gf *field, const gf_elem *matrix, unsigned rows, unsigned columns,
                   size_t stride, struct bitmatrix *result);

/* The bits of a symbol c whose XOR equals that of the bits `mask` of factor * c. */
unsigned planes_pull_back(const struct gf *field, unsigned mask, gf_elem factor);

#endif
