#include "family/plan.h"

#include "base/report.h"
#include "family/family.h"

enum rmec_status plan_fail_undetermined(const struct rmec_plan *plan, struct rmec_report *report)
{
    return FAIL(report, RMEC_UNRECOVERABLE,
                "the traces of %s do not determine %s of %s: one is missing, or they answer "
                "another plan",
                set_text(plan->helpers).text, set_text(plan->lost).text, plan->code->text);
}
