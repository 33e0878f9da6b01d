#include "scalar/solver.h"

#include <stdlib.h>

#include "algebra/planes.h"
#include "base/set.h"
#include "codes/relations.h"

/* Each output is a dual codeword, summed over the fragments that are read. */
static bool link_relations(struct solver *solver, const struct code *code,
                           const struct relations *relations, const struct ranking *outputs)
{
    unsigned inputs = set_count(solver->reads);
    gf_elem *words = malloc((outputs->count * (size_t)inputs + 1) * sizeof *words);
    if (!words)
        return false;
    for (unsigned i = 0; i < inputs; i++)
        program_add_input(&solver->program, code->w);
    gf_elem *next = words;
    for (unsigned row = 0; row < outputs->count; row++) {
        program_add_output(&solver->program, code->w);
        SET_FOR_EACH (index, &solver->reads)
            *next++ = relation(relations, outputs->index[row])[index];
    }
    struct bitmatrix matrix = {0};
    bool ok = planes_matrix(&code->field, words, outputs->count, inputs, inputs, &matrix) &&
              program_link(&solver->program, &matrix);
    bitmatrix_free(&matrix);
    free(words);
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
    solver->reads = set_minus(relations_support(relations, set_union(pattern->wanted, checks)),
                              pattern->wanted);
    struct ranking outputs = {0};
    ranking_append(&outputs, pattern->wanted);
    ranking_append(&outputs, checks);
    return link_relations(solver, code, relations, &outputs);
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
