/* Evaluations of the polynomials up to a total degree. */
#include <stdlib.h>

#include "codes/families.h"

static void choose_points(struct code *code)
{
    const struct spec *spec = &code->spec;
    if (spec->vars == 1) {
        for (unsigned i = 0; i < code->n; i++)
            code->point[i] = (uint16_t)(spec->points ? spec->points[i] : i);
        for (unsigned i = 0; spec->backend == BACKEND_ISA_L_RS_VAND_INV && i < code->n; i++)
            code->point[i] = gf_pow(&code->field, 2, i + 1);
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

static gf_elem evaluate_monomial(const struct code *code, unsigned monomial, unsigned degree,
                                 unsigned index)
{
    if (code->point[index] == POINT_AT_INFINITY)
        return monomial == degree;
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

/* One row for each of the `count` monomials up to `degree`. */
static void evaluate_monomials(const struct code *code, unsigned degree, size_t count,
                               gf_elem *rows)
{
    for (unsigned monomial = 0, row = 0; row < count; monomial++) {
        if (digit_sum(monomial, code->w) > degree)
            continue;
        for (unsigned i = 0; i < code->n; i++)
            rows[row * code->n + i] = evaluate_monomial(code, monomial, degree, i);
        row++;
    }
}

static bool reduce_generator(struct code *code)
{
    gf_elem *generator = calloc((size_t)code->k * code->n, sizeof *generator);
    if (!generator)
        return false;
    evaluate_monomials(code, code->spec.degree, code->k, generator);
    gf_reduce(&code->field, generator, code->k, code->n, NULL, NULL);
    for (unsigned row = 0; row < code->m; row++)
        for (unsigned data = 0; data < code->k; data++)
            code_check_row(code, row)[data] = generator[data * code->n + code->k + row];
    free(generator);
    return true;
}

static void reduce_dual(struct code *code)
{
    uint8_t parity_first[RMEC_MAX_FRAGMENTS];
    evaluate_monomials(code, code->dual_degree, code->m, code->parity_check);
    for (unsigned i = 0; i < code->n; i++) {
        parity_first[i] = (uint8_t)(i < code->m ? code->k + i : i - code->m);
        for (unsigned row = 0; row < code->m; row++) {
            gf_elem *entry = &code_check_row(code, row)[i];
            *entry = gf_mul(&code->field, *entry, code->multiplier[i]);
        }
    }
    gf_reduce(&code->field, code->parity_check, code->m, code->n, parity_first, NULL);
}

bool reed_muller_build(struct code *code)
{
    const struct spec *spec = &code->spec;
    choose_points(code);
    code->polynomial = true;
    for (unsigned i = 0; i < code->n; i++)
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

    /* Either gives the same matrix, in a time that goes with the square of its rows. */
    if (code->k < code->m)
        return reduce_generator(code);
    reduce_dual(code);
    return true;
}
