/* Chooses between k whole fragments and some slices of more helpers. */
#include "base/report.h"
#include "family/loss.h"
#include "layered/thrift.h"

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

/* The layers in which a lost fragment has no partner. The rest of its section is coupled with it
 * there, so their equations reach all of its slices. */
static struct rmec_set own_layers(const struct layers *layers, struct rmec_set lost)
{
    struct rmec_set own = {{0}};
    SET_FOR_EACH (index, &lost) {
        unsigned seat = seat_of(layers, index);
        own = set_union(own, slices_by_digit(layers->m, layers->digits, digit_of(layers, seat),
                                             seat % layers->m));
    }
    return own;
}

/* The layers in which a digit has one of `values`, which are bits. */
static struct rmec_set layers_with(const struct layers *layers, unsigned digit, unsigned values)
{
    struct rmec_set found = {{0}};
    for (unsigned value = 0; value < layers->m; value++)
        if (values >> value & 1)
            found = set_union(found, slices_by_digit(layers->m, layers->digits, digit, value));
    return found;
}

/* Each helper that is away or dear takes more equations. They come from the layers with further
 * values of one digit, fewest first, since a cheap plan rules larger scopes out unseen. */
static bool widen(struct thrift *thrift, struct rmec_set own)
{
    const struct layers *layers = thrift->layers;
    for (int count = 1; count < (int)layers->m; count++) {
        for (unsigned digit = 0; digit < layers->digits; digit++) {
            for (unsigned values = 1; values < 1U << layers->m; values++) {
                if (count_bits(values) != count)
                    continue;
                if (!thrift_try(thrift, set_union(own, layers_with(layers, digit, values))))
                    return false;
            }
        }
    }
    return true;
}

/* Returns false if memory runs out. */
static bool look_for_slices(struct thrift *thrift, const struct rmec_loss *loss)
{
    const struct layers *layers = thrift->layers;
    unsigned spare = set_count(thrift->available) - layers->k;
    if (loss->scheme == RMEC_SCHEME_WHOLE || !spare)
        return true;
    struct rmec_set own = own_layers(layers, loss->lost);
    /* Only the repair of one fragment by all others needs no query that lists slices. */
    if (loss->query_version && loss->query_version < LIST_VERSION)
        return spare < layers->m - 1 || thrift_try(thrift, own);
    return thrift_try(thrift, own) && widen(thrift, own);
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
    if (loss->query_version && loss->query_version < family_format(FAMILY_LAYERED))
        return FAIL(report, RMEC_NO_SCHEME, "%s needs queries of version %u or later", code->text,
                    family_format(FAMILY_LAYERED));

    struct thrift thrift;
    thrift_start(&thrift, code, loss, whole);
    if (!look_for_slices(&thrift, loss))
        return FAIL_MEMORY(report);
    SET_FOR_EACH (index, &thrift.available)
        if (!set_is_empty(thrift.best.of[index]))
            plan_add_helper(plan, index, query_for_slices(&code->spec, thrift.best.of[index]));
    plan->method = set_equal(whole_helpers(plan), whole) ? "whole fragments" : "coupled layers";
    return RMEC_OK;
}
