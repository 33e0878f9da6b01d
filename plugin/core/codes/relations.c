#include "codes/relations.h"

#include <stdlib.h>

#include "base/base.h"
#include "base/report.h"
#include "base/set.h"

void ranking_append(struct ranking *ranking, struct rmec_set set)
{
    SET_FOR_EACH (index, &set)
        ranking->index[ranking->count++] = (uint8_t)index;
}

void ranking_sort(struct ranking *ranking, const uint32_t *key)
{
    for (unsigned i = 1; i < ranking->count; i++) {
        uint8_t moving = ranking->index[i];
        unsigned at = i;
        for (; at > 0 && key[ranking->index[at - 1]] > key[moving]; at--)
            ranking->index[at] = ranking->index[at - 1];
        ranking->index[at] = moving;
    }
}

bool relations_init(struct relations *relations, const struct code *code)
{
    relations->code = code;
    relations->rows = malloc((size_t)code->m * code->n * sizeof *relations->rows);
    return relations->rows != NULL;
}

void relations_free(struct relations *relations)
{
    free(relations->rows);
    relations->rows = NULL;
}

void relations_find(struct relations *relations, struct rmec_set lost,
                    const struct ranking *helpers)
{
    const struct code *code = relations->code;
    struct rmec_set present = {{0}};
    for (unsigned i = 0; i < helpers->count; i++)
        rmec_set_add(&present, helpers->index[i]);

    /* A reduced row is zero on all columns before its pivot. So with the absent fragments first
     * and the preferred helpers last, each row rests on what we would rather use. */
    struct ranking order = {0};
    ranking_append(&order, set_minus(set_below(code->n), set_union(present, lost)));
    ranking_append(&order, lost);
    for (unsigned i = helpers->count; i-- > 0;)
        order.index[order.count++] = helpers->index[i];
    memcpy(relations->rows, code->parity_check, (size_t)code->m * code->n * sizeof(gf_elem));
    gf_reduce(&code->field, relations->rows, code->m, code->n, order.index, relations->row_of);

    struct rmec_set pivots = {{0}};
    for (unsigned i = 0; i < code->n; i++)
        if (relations->row_of[i] != NO_ROW)
            rmec_set_add(&pivots, i);
    relations->recoverable = set_within(lost, pivots);
    relations->spares = set_common(pivots, present);
}

struct rmec_set relations_support(const struct relations *relations, struct rmec_set indexes)
{
    struct rmec_set support = {{0}};
    SET_FOR_EACH (index, &indexes)
        for (unsigned i = 0; i < relations->code->n; i++)
            if (relation(relations, index)[i])
                rmec_set_add(&support, i);
    return support;
}

bool independent_subset(const struct code *code, struct rmec_set present, struct rmec_set *subset)
{
    struct relations relations;
    if (!relations_init(&relations, code))
        return false;
    struct ranking helpers = {0};
    ranking_append(&helpers, present);
    relations_find(&relations, (struct rmec_set){{0}}, &helpers);
    *subset = set_minus(present, relations.spares);
    relations_free(&relations);
    return true;
}

enum rmec_status fail_unrecoverable(const struct spec *spec, unsigned distance,
                                    struct rmec_set lost, struct rmec_set present,
                                    struct rmec_report *report)
{
    char text[SPEC_TEXT_SIZE];
    spec_format(spec, text);
    struct set_text missing = set_text(set_minus(set_below(spec->k + spec->m), present));
    if (distance == spec->m + 1)
        return FAIL(report, RMEC_UNRECOVERABLE, "%s needs %u fragments, found %u (missing %s)",
                    text, spec->k, set_count(present), missing.text);
    return FAIL(report, RMEC_UNRECOVERABLE,
                "%s cannot recover %s: the %u fragments left do not determine it (missing %s)",
                text, set_text(lost).text, set_count(present), missing.text);
}
