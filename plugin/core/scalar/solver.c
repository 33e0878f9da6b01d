#include "scalar/solver.h"

#include <stdlib.h>

#include "algebra/planes.h"
#include "base/set.h"
#include "codes/relations.h"

/* An interpreted XOR costs about this many compiled ones. */
#define INTERPRETED_COST 2

/* Looks up the first `columns` of the parity-check matrix: k for the encoder, n for the syndrome.
 * Returns false if memory runs out. */
static bool find_compiled(const struct code *code, unsigned columns, int *compiled)
{
    *compiled = NOT_COMPILED;
    for (const struct compiled_matrix *known = compiled_matrices; known->rows; known++) {
        if (known->rows != code->m * code->w || known->columns != columns * code->w)
            continue;
        struct bitmatrix matrix;
        if (!planes_matrix(&code->field, code->parity_check, code->m, columns, code->n, &matrix))
            return false;
        *compiled = compiled_find(&matrix, code->w);
        bitmatrix_free(&matrix);
        break;
    }
    return true;
}

static void declare_streams(struct solver *solver, unsigned inputs, unsigned w)
{
    for (unsigned i = 0; i < inputs; i++)
        program_add_input(&solver->program, w);
    for (unsigned i = 0; i < set_count(solver->cached.pattern.wanted) + solver->checks; i++)
        program_add_output(&solver->program, w);
}

/* Each output is a dual codeword summed over the fragments that are read. A dual codeword's parity
 * entries say how it combines the parity checks. So the outputs also follow from the syndrome of
 * the stripe with the other fragments zeroed, which is compiled, and a small solve. */
static bool link_relations(struct solver *solver, const struct code *code, gf_elem *words,
                           unsigned count)
{
    struct bitmatrix direct = {0};
    struct bitmatrix solve = {0};
    int syndrome;
    bool ok = find_compiled(code, code->n, &syndrome);
    if (ok && syndrome != NOT_COMPILED)
        ok = planes_matrix(&code->field, words + code->k, count, code->m, code->n, &solve);
    for (size_t row = 0; row < count; row++)
        SET_FOR_EACH (index, &solver->cached.pattern.wanted)
            words[row * code->n + index] = 0;
    ok = ok && planes_matrix(&code->field, words, count, code->n, code->n, &direct);

    declare_streams(solver, code->n, code->w);
    if (ok && syndrome != NOT_COMPILED &&
        compiled_matrices[syndrome].xors + INTERPRETED_COST * bitmatrix_ones(&solve) <
            INTERPRETED_COST * bitmatrix_ones(&direct) * 3 / 4)
        ok = program_link(&solver->program, syndrome, &solve);
    else if (ok)
        ok = program_link(&solver->program, NOT_COMPILED, &direct);
    bitmatrix_free(&direct);
    bitmatrix_free(&solve);
    return ok;
}

/* As many spares as asked. A code that is not MDS may need more to cover the sources. */
static struct rmec_set choose_checks(const struct solver *solver, const struct relations *relations,
                                     struct rmec_set sources)
{
    struct rmec_set checks = {{0}};
    if (!solver->cached.pattern.variant)
        return checks;
    SET_FOR_EACH (spare, &relations->spares) {
        struct rmec_set rest = set_minus(sources, relations_support(relations, set_of(spare)));
        if (set_count(checks) < solver->cached.pattern.variant || !set_equal(rest, sources))
            rmec_set_add(&checks, spare);
        sources = rest;
    }
    return checks;
}

static bool build(struct solver *solver, const struct code *code, struct relations *relations)
{
    const struct pattern *pattern = &solver->cached.pattern;
    struct ranking helpers = {0};
    ranking_append(&helpers, pattern->present);
    relations_find(relations, pattern->wanted, &helpers);
    solver->recoverable = relations->recoverable;
    if (!solver->recoverable)
        return true;

    struct rmec_set checks =
        choose_checks(solver, relations, set_minus(pattern->present, relations->spares));
    solver->checked = relations_support(relations, checks);
    solver->sources = set_minus(relations_support(relations, pattern->wanted), pattern->wanted);
    solver->checks = set_count(checks);

    int encoder = NOT_COMPILED;
    if (set_equal(pattern->present, set_below(code->k)) && set_count(pattern->wanted) == code->m &&
        !find_compiled(code, code->k, &encoder))
        return false;
    if (encoder != NOT_COMPILED) {
        declare_streams(solver, code->k, code->w);
        return program_link(&solver->program, encoder, NULL);
    }

    struct ranking outputs = {0};
    ranking_append(&outputs, pattern->wanted);
    ranking_append(&outputs, checks);
    gf_elem *words = malloc((outputs.count * (size_t)code->n + 1) * sizeof *words);
    if (!words)
        return false;
    for (size_t row = 0; row < outputs.count; row++)
        memcpy(words + row * code->n, relation(relations, outputs.index[row]),
               code->n * sizeof *words);
    bool ok = link_relations(solver, code, words, outputs.count);
    free(words);
    return ok;
}

static void destroy(struct cached *cached)
{
    struct solver *solver = (struct solver *)cached;
    program_free(&solver->program);
    free(solver);
}

static struct cached *create(const void *code, const struct pattern *pattern)
{
    struct solver *solver = calloc(1, sizeof *solver);
    if (!solver)
        return NULL;
    solver->cached.pattern = *pattern;
    struct relations relations;
    bool ok = relations_init(&relations, code) && build(solver, code, &relations);
    relations_free(&relations);
    if (ok)
        return &solver->cached;
    destroy(&solver->cached);
    return NULL;
}

struct recipe solver_recipe(const struct code *code)
{
    size_t largest = sizeof(struct solver) + 2 * (size_t)code->m * code->n * code->w * code->w;
    return (struct recipe){create, destroy, code, largest};
}
