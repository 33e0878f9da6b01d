/* The matrices of other liberasurecode backends. */
#include <stdlib.h>

#include "base/base.h"
#include "codes/families.h"

/* Field operations to spend on the distance of a code that has no formula for it. */
#define DISTANCE_BUDGET 4000000
#define MAX_SEARCHED_DISTANCE 16

static void scale_column(struct code *code, unsigned column, gf_elem factor)
{
    for (unsigned row = 0; row < code->m; row++) {
        gf_elem *entry = &code_check_row(code, row)[column];
        *entry = gf_mul(&code->field, *entry, factor);
    }
    code->multiplier[column] = gf_mul(&code->field, code->multiplier[column], factor);
}

/* What the first row and the first column of P hold. */
static gf_elem border_entry(const struct code *code, unsigned row, unsigned column)
{
    if (code->spec.backend == BACKEND_ISA_L_RS_CAUCHY)
        return gf_div(&code->field, 1, (gf_elem)((code->k + row) ^ column));
    if (code->spec.backend == BACKEND_LIBERASURECODE_RS_VAND && row > 0)
        return code_check_row(code, row)[column];
    return 1;
}

/* Three of the backends are our one-variable code with each fragment times a constant, and the
 * border of P fixes those constants. */
static void rescale(struct code *code)
{
    const struct gf *field = &code->field;
    for (unsigned column = 0; column < code->k; column++)
        scale_column(code, column,
                     gf_div(field, border_entry(code, 0, column), code_check_row(code, 0)[column]));
    for (unsigned row = 1; row < code->m; row++) {
        gf_elem factor = gf_div(field, border_entry(code, row, 0), code_check_row(code, row)[0]);
        gf_row_scale(field, code_check_row(code, row), factor, code->n);
        scale_column(code, code->k + row, gf_div(field, 1, factor));
    }
}

/* Steps to the next subset of 0 .. n - 1; false after the last. */
static bool next_subset(unsigned *members, unsigned count, unsigned n)
{
    unsigned i = count;
    while (i > 0 && members[i - 1] == n - count + i - 1)
        i--;
    if (i == 0)
        return false;
    members[i - 1]++;
    for (; i < count; i++)
        members[i] = members[i - 1] + 1;
    return true;
}

/* The size of the smallest loss that is fatal, or that the budget leaves unproved. */
static unsigned search_distance(const struct code *code)
{
    gf_elem columns[MAX_SEARCHED_DISTANCE * RMEC_MAX_FRAGMENTS];
    unsigned lost[MAX_SEARCHED_DISTANCE];
    long budget = DISTANCE_BUDGET;
    /* The first three rows alone correct three losses. */
    unsigned count = (unsigned)min_size(code->m, 3) + 1;
    for (; count <= min_size(code->m, MAX_SEARCHED_DISTANCE); count++) {
        for (unsigned i = 0; i < count; i++)
            lost[i] = i;
        do {
            for (unsigned i = 0; i < count; i++)
                for (unsigned row = 0; row < code->m; row++)
                    columns[i * code->m + row] = code_check_row(code, row)[lost[i]];
            budget -= (long)count * count * code->m;
            if (budget < 0 || gf_reduce(&code->field, columns, count, code->m, NULL, NULL) < count)
                return count;
        } while (next_subset(lost, count, code->n));
    }
    return count;
}

bool foreign_build(struct code *code)
{
    if (code->spec.backend == BACKEND_ISA_L_RS_VAND_INV)
        return reed_muller_build(code);
    if (code->spec.backend != BACKEND_ISA_L_RS_VAND) {
        if (!reed_muller_build(code))
            return false;
        rescale(code);
        return true;
    }
    /* A Vandermonde matrix beside the identity, which is not MDS for every shape. */
    for (unsigned row = 0; row < code->m; row++)
        for (unsigned column = 0; column < code->k; column++)
            code_check_row(code, row)[column] = gf_pow(&code->field, 2, row * column);
    code->distance = search_distance(code);
    return true;
}
