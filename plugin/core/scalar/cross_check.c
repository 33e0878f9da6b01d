#include "scalar/cross_check.h"

#include <stdlib.h>

#include "base/report.h"
#include "base/set.h"

/* Finds the checks among `present`, and returns the fragments that are in one. */
static struct rmec_set find_checks(struct relations *relations, struct rmec_set present,
                                   struct rmec_report *report)
{
    struct ranking ranking = {0};
    ranking_append(&ranking, present);
    relations_find(relations, (struct rmec_set){{0}}, &ranking);
    struct rmec_set checked = relations_support(relations, relations->spares);
    report->verified = set_equal(checked, present);
    return checked;
}

static enum rmec_status sign_and_compare(struct stripe *stripe, struct relations *relations,
                                         struct signatures *signatures, struct rmec_report *report)
{
    const struct code *code = relations->code;
    struct rmec_set checked = find_checks(relations, stripe->present, report);
    struct layout layout = {code->w, !spec_is_ours(&code->spec),
                            stripe->header.identity.payload_size};
    SET_FOR_EACH (index, &checked)
        if (!layout_sign(&layout, stripe->payload[index], signatures[index].plane))
            return FAIL_MEMORY(report);

    struct rmec_set bad = {{0}};
    enum rmec_status status = consistency_check(relations, signatures, &bad, report);
    if (status != RMEC_INCONSISTENT)
        return status;
    stripe->rejection = status;
    stripe->present = set_minus(stripe->present, bad);
    return set_is_empty(bad) ? status : RMEC_OK;
}

enum rmec_status stripe_cross_check(struct stripe *stripe, const struct code *code,
                                    struct rmec_report *report)
{
    struct relations relations;
    struct signatures *signatures = calloc(code->n, sizeof *signatures);
    enum rmec_status status = relations_init(&relations, code) && signatures
                                  ? sign_and_compare(stripe, &relations, signatures, report)
                                  : FAIL_MEMORY(report);
    relations_free(&relations);
    free(signatures);
    return status;
}

enum rmec_status scalar_judge(const struct rmec_code *handle, const struct answers *answers,
                              struct rmec_report *report)
{
    struct relations relations;
    if (!relations_init(&relations, scalar_code(handle)))
        return FAIL_MEMORY(report);
    struct rmec_set bad = {{0}};
    find_checks(&relations, answers->present, report);
    enum rmec_status status = consistency_check(&relations, answers->signatures, &bad, report);
    relations_free(&relations);
    return status;
}
