#include "scalar/cross_check.h"

#include <stdlib.h>

#include "base/report.h"
#include "base/set.h"

static enum rmec_status judge(struct stripe *stripe, struct relations *relations,
                              struct signatures *signatures, struct rmec_report *report)
{
    const struct code *code = relations->code;
    struct ranking present = {0};
    ranking_append(&present, stripe->present);
    relations_find(relations, (struct rmec_set){{0}}, &present);
    struct rmec_set checked = relations_support(relations, relations->spares);
    report->verified = set_equal(checked, stripe->present);

    struct layout layout = {code->w, !spec_is_ours(&code->spec),
                            stripe->header.identity.payload_size};
    SET_FOR_EACH (index, &checked)
        if (!layout_sign(&layout, stripe->payload[index], signatures[index].plane))
            return FAIL_MEMORY(report);
    if (consistency_holds(relations, relations->spares, signatures))
        return RMEC_OK;

    struct rmec_set bad;
    if (!consistency_blame(relations, signatures, &bad))
        return FAIL_MEMORY(report);
    stripe->rejection = fail_inconsistent(&code->spec, bad, report);
    stripe->present = set_minus(stripe->present, bad);
    return set_is_empty(bad) ? stripe->rejection : RMEC_OK;
}

enum rmec_status stripe_cross_check(struct stripe *stripe, const struct code *code,
                                    struct rmec_report *report)
{
    struct relations relations;
    struct signatures *signatures = calloc(code->n, sizeof *signatures);
    enum rmec_status status = relations_init(&relations, code) && signatures
                                  ? judge(stripe, &relations, signatures, report)
                                  : FAIL_MEMORY(report);
    relations_free(&relations);
    free(signatures);
    return status;
}
