/* The life of a plan. */
#ifndef RMEC_REPAIR_PLAN_H
#define RMEC_REPAIR_PLAN_H

#include "family/family.h"

/* A plan with no helpers yet; NULL if memory runs out. */
struct rmec_plan *plan_new(const struct rmec_code *code, struct rmec_set lost);

/* If `status` is RMEC_OK and the plan's proof holds, hands it to the caller. Otherwise destroys
 * it. */
enum rmec_status plan_deliver(struct rmec_plan *plan, enum rmec_status status,
                              struct rmec_plan **result, struct rmec_report *report);

#endif
