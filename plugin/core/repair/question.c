#include "repair/question.h"

#include "base/report.h"
#include "base/set.h"

enum rmec_status question_init(struct question *question, const struct code *code,
                               const struct rmec_loss *loss, struct rmec_report *report)
{
    struct rmec_set gone = set_union(loss->lost, loss->unavailable);
    if (report_reserved(report, loss->reserved) || code_check_indexes(code, gone, report))
        return RMEC_INVALID;
    if (set_is_empty(loss->lost))
        return FAIL(report, RMEC_INVALID, "name at least one lost fragment");
    if ((unsigned)loss->scheme > RMEC_SCHEME_WHOLE || (unsigned)loss->goal > RMEC_LEAST_READS ||
        (unsigned)loss->witnesses > RMEC_WITNESSES_NONE)
        return FAIL(report, RMEC_INVALID, "unknown scheme, goal or choice of witnesses");

    *question = (struct question){.code = code,
                                  .lost = loss->lost,
                                  .lost_count = set_count(loss->lost),
                                  .available = set_minus(set_below(code->n), gone),
                                  .uniform = true,
                                  .goal = loss->goal};
    ranking_append(&question->helpers, question->available);
    SET_FOR_EACH (index, &question->available) {
        uint32_t cost = loss->costs ? loss->costs[index] : 1;
        if (cost > RMEC_MAX_COST)
            return FAIL(report, RMEC_INVALID, "a helper's cost is at most %d", RMEC_MAX_COST);
        question->cost[index] = cost;
        question->uniform &= cost && cost == question->cost[question->helpers.index[0]];
    }
    /* Only ratios matter, and equal ratios should give equal plans. */
    if (question->uniform)
        SET_FOR_EACH (index, &question->available)
            question->cost[index] = 1;
    ranking_sort(&question->helpers, question->cost);
    return RMEC_OK;
}
