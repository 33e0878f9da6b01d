/* A layered code has two plans: some slices of every other fragment, or k whole ones. */
#include "base/report.h"
#include "family/loss.h"
#include "layered/layered.h"

static enum rmec_status cheapest_whole(const struct rmec_code *code, const struct rmec_loss *loss,
                                       struct rmec_set *chosen, struct rmec_report *report)
{
    struct rmec_set available = loss_available(&code->spec, loss);
    if (set_count(available) < code->k)
        return fail_unrecoverable(&code->spec, code->distance, loss->lost, available, report);
    uint32_t cost[MOST_SEATS];
    SET_FOR_EACH (index, &available)
        cost[index] = loss_cost(loss, index);
    struct ranking ranking = {0};
    ranking_append(&ranking, available);
    ranking_sort(&ranking, cost);
    *chosen = (struct rmec_set){{0}};
    for (unsigned i = 0; i < code->k; i++)
        rmec_set_add(chosen, ranking.index[i]);
    return RMEC_OK;
}

enum rmec_status layered_needed(const struct rmec_code *code, const struct rmec_loss *loss,
                                struct rmec_set *needed, struct rmec_report *report)
{
    return cheapest_whole(code, loss, needed, report);
}

/* A sibling has the lost seat's digit and column, in another section. It is the partner of all the
 * rest of its section in the repair's layers, and so sends every slice. */
static struct query repair_query(const struct rmec_code *code, unsigned lost, unsigned helper)
{
    const struct layers *layers = layers_of(code);
    unsigned seat = seat_of(layers, lost);
    unsigned other = seat_of(layers, helper);
    if (digit_of(layers, other) == digit_of(layers, seat) && other % layers->m == seat % layers->m)
        return query_for_slices(&code->spec, set_below(spec_slices(&code->spec)));
    return query_for_slices(&code->spec, slices_by_digit(layers->m, layers->digits,
                                                         digit_of(layers, seat), seat % layers->m));
}

/* Cost first, and bytes to break a tie. */
static uint64_t price(const struct rmec_loss *loss, unsigned index, struct query query)
{
    return ((uint64_t)loss_cost(loss, index) * MOST_SEATS * MOST_SLICES + 1) *
           query_slices_sent(&query);
}

static bool slices_are_cheaper(const struct rmec_code *code, const struct rmec_loss *loss,
                               struct rmec_set whole)
{
    struct rmec_set helpers = loss_available(&code->spec, loss);
    if (loss->scheme == RMEC_SCHEME_WHOLE || set_count(helpers) < code->n - 1)
        return false;
    uint64_t by_slices = 0;
    uint64_t by_whole = 0;
    SET_FOR_EACH (index, &helpers)
        by_slices += price(loss, index, repair_query(code, set_next(&loss->lost, 0), index));
    SET_FOR_EACH (index, &whole)
        by_whole +=
            price(loss, index, query_for_slices(&code->spec, set_below(spec_slices(&code->spec))));
    return by_slices < by_whole;
}

/* Helpers read what they send and their checks need no witness, so one plan meets every goal. */
enum rmec_status layered_plan(struct rmec_plan *plan, const struct rmec_loss *loss,
                              struct rmec_report *report)
{
    const struct rmec_code *code = plan->code;
    struct rmec_set whole;
    enum rmec_status status = cheapest_whole(code, loss, &whole, report);
    if (status)
        return status;
    if (loss->scheme == RMEC_SCHEME_PAPER)
        return FAIL(report, RMEC_NO_SCHEME, "the paper has no scheme for %s", code->text);
    bool by_slices = slices_are_cheaper(code, loss, whole);
    struct rmec_set helpers = by_slices ? loss_available(&code->spec, loss) : whole;
    SET_FOR_EACH (index, &helpers)
        plan_add_helper(plan, index,
                        by_slices
                            ? repair_query(code, set_next(&loss->lost, 0), index)
                            : query_for_slices(&code->spec, set_below(spec_slices(&code->spec))));
    plan->method = by_slices ? "coupled layers" : "whole fragments";
    return RMEC_OK;
}
