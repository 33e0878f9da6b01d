/* From a question to a plan: runs the methods, and turns the winning scheme into queries. */
#include <stdlib.h>

#include "algebra/span.h"
#include "base/report.h"
#include "base/set.h"
#include "coding/handle.h"
#include "repair/methods.h"
#include "repair/plan.h"

static unsigned subfield_of(const struct rmec_loss *loss)
{
    return loss->subfield ? loss->subfield : 2;
}

static void propose_best(struct contest *contest)
{
    const struct question *question = contest->question;
    const struct code *code = question->code;
    if (propose_stored(contest))
        return;
    propose_whole(contest);
    if (contest->out_of_memory || (code_is_mds(code) && question->helpers.count == code->k))
        return;
    struct rmec_report ignored;
    for (unsigned bits = 1; bits < code->w; bits++)
        propose_paper(contest, 1U << bits, &ignored);
    propose_linearized(contest, 1);
    propose_search(contest, 1);
}

/* Leaves the cheapest scheme in the contest, which the caller frees whatever the result. */
static enum rmec_status hold_contest(struct contest *contest, struct question *question,
                                     const struct code *code, const struct rmec_loss *loss,
                                     struct rmec_report *report)
{
    *contest = (struct contest){0};
    enum rmec_status status = question_init(question, code, loss, report);
    if (status)
        return status;
    if (!contest_init(contest, question))
        return FAIL_MEMORY(report);
    relations_find(&contest->relations, loss->lost, &question->helpers);
    if (!contest->relations.recoverable)
        return fail_unrecoverable(code, loss->lost, question->available, report);

    if (loss->scheme == RMEC_SCHEME_PAPER)
        status = propose_paper(contest, subfield_of(loss), report);
    else if (loss->scheme == RMEC_SCHEME_WHOLE)
        propose_whole(contest);
    else
        propose_best(contest);
    return contest->out_of_memory ? FAIL_MEMORY(report) : status;
}

/* Each helper sends a basis of its entries of the words. */
static void add_queries(struct rmec_plan *plan, const struct contest *contest)
{
    const struct code *code = plan->code;
    SET_FOR_EACH (index, &contest->question->available) {
        unsigned bits = scheme_bits(contest, contest->best, index);
        if (!bits)
            continue;
        struct query *query = plan_add_helper(plan, index);
        struct span span = {0};
        for (size_t word = 0; query->bits < bits; word++) {
            uint16_t mask = bits == code->w ? (uint16_t)(1U << word)
                                            : gf_trace_mask(&code->field,
                                                            contest->best[word * code->n + index]);
            if (span_add(&span, mask))
                query->mask[query->bits++] = mask;
        }
    }
}

/* Adds the cheapest relations that put each helper in at least one. */
static void add_witnesses(struct rmec_plan *plan, struct contest *contest)
{
    struct ranking ranking = contest->question->helpers;
    uint32_t idle[RMEC_MAX_FRAGMENTS];
    for (unsigned i = 0; i < plan->code->n; i++)
        idle[i] = !rmec_set_has(&plan->helpers, i);
    ranking_sort(&ranking, idle);
    relations_find(&contest->relations, plan->lost, &ranking);

    struct rmec_set unchecked = plan->helpers;
    for (;;) {
        struct rmec_set best = {{0}};
        unsigned fewest = RMEC_MAX_FRAGMENTS;
        for (unsigned i = 0; i < ranking.count; i++) {
            if (!rmec_set_has(&contest->relations.spares, ranking.index[i]))
                continue;
            struct rmec_set members =
                relations_support(&contest->relations, set_of(ranking.index[i]));
            unsigned added = set_count(set_minus(members, plan->helpers));
            if (added < fewest && !set_is_empty(set_common(members, unchecked))) {
                best = members;
                fewest = added;
            }
        }
        if (set_is_empty(best))
            return;
        unchecked = set_minus(unchecked, best);
        best = set_minus(best, plan->helpers);
        SET_FOR_EACH (index, &best)
            plan_add_helper(plan, index);
    }
}

static bool wants_witnesses(const struct rmec_loss *loss)
{
    if (loss->witnesses == RMEC_WITNESSES_DEFAULT)
        return loss->scheme == RMEC_SCHEME_BEST && loss->goal == RMEC_LEAST_TRAFFIC;
    return loss->witnesses == RMEC_WITNESSES_AS_NEEDED;
}

enum rmec_status rmec_plan_create(const struct rmec_code *code, const struct rmec_loss *loss,
                                  struct rmec_plan **plan, struct rmec_report *report)
{
    struct rmec_report spare;
    report = report_begin(report, &spare);
    if (!code || !loss || !plan)
        return FAIL_NULL(report);
    *plan = NULL;
    struct question question;
    struct contest contest;
    struct rmec_plan *made = NULL;
    enum rmec_status status = hold_contest(&contest, &question, &code->code, loss, report);
    if (!status && !(made = plan_new(&code->code, loss->lost, contest.method)))
        status = FAIL_MEMORY(report);
    if (!status) {
        add_queries(made, &contest);
        if (wants_witnesses(loss))
            add_witnesses(made, &contest);
        status = plan_lighten(made) ? plan_prove(made, report) : FAIL_MEMORY(report);
    }
    contest_free(&contest);
    return plan_deliver(made, status, plan);
}

static enum rmec_status find_decodable(const struct code *code, struct rmec_set unavailable,
                                       struct rmec_set *needed, struct rmec_report *report)
{
    struct rmec_set present = set_minus(set_below(code->n), unavailable);
    if (code_check_indexes(code, unavailable, report))
        return RMEC_INVALID;
    if (!independent_subset(code, present, needed))
        return FAIL_MEMORY(report);
    if (set_count(*needed) < code->k)
        return fail_unrecoverable(code, set_minus(set_below(code->k), present), present, report);
    return RMEC_OK;
}

enum rmec_status rmec_fragments_needed(const struct rmec_code *code, const struct rmec_set *lost,
                                       const struct rmec_set *unavailable, struct rmec_set *needed,
                                       struct rmec_report *report)
{
    struct rmec_report spare;
    report = report_begin(report, &spare);
    if (!code || !lost || !needed)
        return FAIL_NULL(report);
    struct rmec_loss loss = {.lost = *lost, .scheme = RMEC_SCHEME_WHOLE};
    if (unavailable)
        loss.unavailable = *unavailable;
    *needed = (struct rmec_set){{0}};
    if (set_is_empty(loss.lost))
        return find_decodable(&code->code, loss.unavailable, needed, report);

    struct question question;
    struct contest contest;
    enum rmec_status status = hold_contest(&contest, &question, &code->code, &loss, report);
    for (unsigned i = 0; !status && i < code->code.n; i++)
        if (!rmec_set_has(&loss.lost, i) && scheme_bits(&contest, contest.best, i))
            rmec_set_add(needed, i);
    contest_free(&contest);
    return status;
}

enum rmec_status rmec_paper_bound(const struct rmec_code *code, const struct rmec_loss *loss,
                                  double *traffic, struct rmec_report *report)
{
    struct rmec_report spare;
    report = report_begin(report, &spare);
    if (!code || !loss || !traffic)
        return FAIL_NULL(report);
    struct rmec_loss by_the_paper = *loss;
    by_the_paper.scheme = RMEC_SCHEME_PAPER;
    struct question question;
    struct contest contest;
    enum rmec_status status = hold_contest(&contest, &question, &code->code, &by_the_paper, report);
    if (!status)
        *traffic = paper_bound(&question, subfield_of(loss));
    contest_free(&contest);
    return status;
}
