#include "family/loss.h"

#include "base/report.h"

enum rmec_status loss_check(const struct spec *spec, const struct rmec_loss *loss,
                            struct rmec_report *report)
{
    uint64_t reserved[4] = {0};
    memcpy(reserved, loss->reserved, sizeof loss->reserved);
    if (report_reserved(report, reserved) ||
        spec_check_indexes(spec, set_union(loss->lost, loss->unavailable), report))
        return RMEC_INVALID;
    if (set_is_empty(loss->lost))
        return FAIL(report, RMEC_INVALID, "name at least one lost fragment");
    if ((unsigned)loss->scheme > RMEC_SCHEME_WHOLE || (unsigned)loss->goal > RMEC_LEAST_READS ||
        (unsigned)loss->witnesses > RMEC_WITNESSES_ALL)
        return FAIL(report, RMEC_INVALID, "unknown scheme, goal or choice of witnesses");
    struct rmec_set available = loss_available(spec, loss);
    SET_FOR_EACH (index, &available)
        if (loss_cost(loss, index) > RMEC_MAX_COST)
            return FAIL(report, RMEC_INVALID, "a helper's cost is at most %d", RMEC_MAX_COST);
    return RMEC_OK;
}
