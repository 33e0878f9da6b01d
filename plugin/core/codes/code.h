/* A systematic linear code with one field element for each fragment: fragments 0 .. k - 1 hold the
 * data. */
#ifndef RMEC_CODES_CODE_H
#define RMEC_CODES_CODE_H

#include "algebra/gf.h"
#include "codes/spec.h"

/* Jerasure evaluates its last fragment here. */
#define POINT_AT_INFINITY 256

struct code {
    struct spec spec;
    char text[SPEC_TEXT_SIZE];
    unsigned n;
    unsigned k;
    unsigned m;
    unsigned w;
    unsigned distance;
    struct gf field;
    /* m rows of n, [P | I]: row r says that parity r is the sum of P[r][j] * data j. */
    gf_elem *parity_check;

    /* For a polynomial code, the dual code is multiplier[i] * f(point[i]) over all f of at most
     * dual_degree. A point packs its coordinates, w bits each, the first lowest. */
    bool polynomial;
    unsigned dual_degree;
    uint16_t point[RMEC_MAX_FRAGMENTS];
    gf_elem multiplier[RMEC_MAX_FRAGMENTS];
};

/* Returns false if memory runs out; freeing is safe even then. */
bool code_init(struct code *code, const struct spec *spec);
void code_free(struct code *code);

static inline gf_elem *code_check_row(const struct code *code, unsigned row)
{
    return code->parity_check + (size_t)row * code->n;
}

static inline bool code_is_mds(const struct code *code)
{
    return code->distance == code->m + 1;
}

static inline gf_elem code_coordinate(const struct code *code, unsigned index, unsigned variable)
{
    return (gf_elem)(code->point[index] >> (variable * code->w) & (code->field.size - 1));
}

#endif
