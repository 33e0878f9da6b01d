#include "schemes/question.h"

#include "family/loss.h"

void question_init(struct question *question, const struct code *code, const struct rmec_loss *loss)
{
    *question = (struct question){.code = code,
                                  .lost = loss->lost,
                                  .lost_count = set_count(loss->lost),
                                  .available = loss_available(&code->spec, loss),
                                  .uniform = true,
                                  .goal = loss->goal};
    ranking_append(&question->helpers, question->available);
    SET_FOR_EACH (index, &question->available) {
        uint32_t cost = question->cost[index] = loss_cost(loss, index);
        question->uniform &= cost && cost == question->cost[question->helpers.index[0]];
    }
    /* Only ratios matter, and equal ratios should give equal plans. */
    if (question->uniform)
        SET_FOR_EACH (index, &question->available)
            question->cost[index] = 1;
    ranking_sort(&question->helpers, question->cost);
}
