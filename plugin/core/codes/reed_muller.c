/* Evaluations of the polynomials up to a total degree. */
#include <stdlib.h>

#include "codes/families.h"

static void place_points(struct code *code)
{
    const struct spec *spec = &code->spec;
    if (spec->vars == 1) {
        for (unsigned i = 0; i < code->n; i++)
            code->point[i] = (uint16_t)(spec->points ? spec->points[i] : i);
        if (spec->backend == BACKEND_JERASURE_RS_VAND)
            code->point[code->n - 1] = POINT_AT_INFINITY;
        return;
    }
    /* The points whose coordinates, read as integers, sum to at most the degree are an
     * information set: Newton interpolation on that corner of the grid is triangular. */
    unsigned data = 0;
    unsigned parity = code->k;
    for (unsigned point = 0; point < code->n; point++)
        code->point[digit_sum(point, code->w) <= spec->degree ? data++ : parity++] =
            (uint16_t)point;
}

static gf_elem evaluate_monomial(const struct code *code, unsigned monomial, unsigned index)
{
    if (code->point[index] == POINT_AT_INFINITY)
        return monomial == code->spec.degree;
    gf_elem value = 1;
    for (unsigned variable = 0; variable < code->spec.vars; variable++) {
        unsigned exponent = monomial >> (variable * code->w) & (code->field.size - 1);
        value = gf_mul(&code->field, value,
                       gf_pow(&code->field, code_coordinate(code, index, variable), exponent));
    }
    return value;
}

/* On all points of a space the dual is another Reed-Muller code. On some points of a line it
 * needs the column multipliers 1 / prod (x_i - x_j). */
static gf_elem dual_multiplier(const struct code *code, unsigned index)
{
    gf_elem product = 1;
    if (code->spec.vars > 1 || code->point[index] == POINT_AT_INFINITY)
        return 1;
    for (unsigned other = 0; other < code->n; other++)
        if (other != index && code->point[other] != POINT_AT_INFINITY)
            product = gf_mul(&code->field, product, code->point[index] ^ code->point[other]);
    return gf_div(&code->field, 1, product);
}

bool reed_muller_build(struct code *code)
{
    const struct spec *spec = &code->spec;
    size_t n = code->n;
    gf_elem *generator = calloc(code->k * n, sizeof *generator);
    if (!generator)
        return false;

    place_points(code);
    for (unsigned monomial = 0, row = 0; row < code->k; monomial++) {
        if (digit_sum(monomial, code->w) > spec->degree)
            continue;
        for (unsigned i = 0; i < n; i++)
            generator[row * n + i] = evaluate_monomial(code, monomial, i);
        row++;
    }
    gf_reduce(&code->field, generator, code->k, code->n, NULL, NULL);
    for (unsigned row = 0; row < code->m; row++)
        for (unsigned data = 0; data < code->k; data++)
            code_check_row(code, row)[data] = generator[data * n + code->k + row];
    free(generator);

    code->polynomial = true;
    for (unsigned i = 0; i < n; i++)
        code->multiplier[i] = dual_multiplier(code, i);
    if (spec->vars == 1) {
        code->dual_degree = code->m - 1;
        code->distance = code->m + 1;
    } else {
        unsigned top = code->field.size - 1;
        code->dual_degree = spec->vars * top - spec->degree - 1;
        code->distance = (code->field.size - spec->degree % top)
                         << (code->w * (spec->vars - spec->degree / top - 1));
    }
    return true;
}
