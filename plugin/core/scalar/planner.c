/* From a question to a plan: runs the methods, and turns the winning scheme into queries. */
#include <stdlib.h>

#include "algebra/span.h"
#include "base/report.h"
#include "base/set.h"
#include "family/loss.h"
#include "scalar/proof.h"
#include "schemes/methods.h"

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
    question_init(question, code, loss);
    if (!contest_init(contest, question))
        return FAIL_MEMORY(report);
    relations_find(&contest->relations, loss->lost, &question->helpers);
    if (!contest->relations.recoverable)
        return fail_unrecoverable(&code->spec, code->distance, loss->lost, question->available,
                                  report);

    enum rmec_status status = RMEC_OK;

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
    const struct code *code = scalar_code(plan->code);
    SET_FOR_EACH (index, &contest->question->available) {
        unsigned bits = scheme_bits(contest, contest->best, index);
        if (!bits)
            continue;
        plan_add_helper(plan, index, query_witness(&code->spec));
        struct query *query = &plan->query[index];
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
            plan_add_helper(plan, index, query_witness(&plan->code->spec));
    }
}

static void add_all_witnesses(struct rmec_plan *plan, const struct question *question)
{
    struct rmec_set idle = set_minus(question->available, plan->helpers);
    SET_FOR_EACH (index, &idle)
        plan_add_helper(plan, index, query_witness(&plan->code->spec));
}

static bool wants_witnesses(const struct rmec_loss *loss)
{
    if (loss->witnesses == RMEC_WITNESSES_DEFAULT)
        return loss->scheme == RMEC_SCHEME_BEST && loss->goal == RMEC_LEAST_TRAFFIC;
    return loss->witnesses == RMEC_WITNESSES_AS_NEEDED;
}

enum rmec_status scalar_plan(struct rmec_plan *plan, const struct rmec_loss *loss,
                             struct rmec_report *report)
{
    struct question question;
    struct contest contest;
    enum rmec_status status =
        hold_contest(&contest, &question, scalar_code(plan->code), loss, report);
    if (!status) {
        plan->method = contest.method;
        add_queries(plan, &contest);
        if (loss->witnesses == RMEC_WITNESSES_ALL)
            add_all_witnesses(plan, &question);
        else if (wants_witnesses(loss))
            add_witnesses(plan, &contest);
        status = plan_lighten(plan) ? RMEC_OK : FAIL_MEMORY(report);
    }
    contest_free(&contest);
    return status;
}

enum rmec_status scalar_needed(const struct rmec_code *handle, const struct rmec_loss *loss,
                               struct rmec_set *needed, struct rmec_report *report)
{
    struct question question;
    struct contest contest;
    enum rmec_status status = hold_contest(&contest, &question, scalar_code(handle), loss, report);
    for (unsigned i = 0; !status && i < handle->n; i++)
        if (!rmec_set_has(&loss->lost, i) && scheme_bits(&contest, contest.best, i))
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
    if (loss_check(&code->spec, &by_the_paper, report))
        return RMEC_INVALID;
    if (code->family != &scalar_family)
        return FAIL(report, RMEC_NO_SCHEME, "the paper has no scheme for %s", code->text);
    struct question question;
    struct contest contest;
    enum rmec_status status =
        hold_contest(&contest, &question, scalar_code(code), &by_the_paper, report);
    if (!status)
        *traffic = paper_bound(&question, subfield_of(loss));
    contest_free(&contest);
    return status;
}
