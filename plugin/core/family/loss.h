/* A caller's question to the planner. */
#ifndef RMEC_FAMILY_LOSS_H
#define RMEC_FAMILY_LOSS_H

#include "base/set.h"
#include "codes/spec.h"

enum rmec_status loss_check(const struct spec *spec, const struct rmec_loss *loss,
                            struct rmec_report *report);

static inline struct rmec_set loss_available(const struct spec *spec, const struct rmec_loss *loss)
{
    return set_minus(set_below(spec->k + spec->m), set_union(loss->lost, loss->unavailable));
}

static inline uint32_t loss_cost(const struct rmec_loss *loss, unsigned index)
{
    return loss->costs ? loss->costs[index] : 1;
}

#endif
