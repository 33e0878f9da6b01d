#include "repair/answers.h"

#include <stdlib.h>

#include "base/report.h"
#include "base/set.h"
#include "repair/plan.h"

static enum rmec_status blame_trace(struct rmec_report *report, enum rmec_status status,
                                    const struct rmec_code *code, unsigned index)
{
    if (index >= code->n)
        return FAIL(report, status, "a trace is unreadable: %s", report->message);
    rmec_set_add(&report->bad, index);
    return FAIL(report, status, "the trace of fragment %u: %s", index, report->message);
}

/* Parses a header, and checks that it is the first from its helper. */
static enum rmec_status parse(const struct rmec_code *code, struct rmec_buffer bytes,
                              struct rmec_set seen, struct trace *trace, struct rmec_report *report)
{
    trace->header.index = RMEC_MAX_FRAGMENTS;
    if (!bytes.data && bytes.size)
        return FAIL(report, RMEC_INVALID, "it is NULL");
    enum rmec_status status = trace_parse_header(bytes.data, bytes.size, trace, report);
    if (status || (status = header_check_code(&trace->header, &code->spec, report)))
        return status;
    if (rmec_set_has(&seen, trace->header.index))
        return FAIL(report, RMEC_BAD_TRACE, "it was given twice");
    return RMEC_OK;
}

static enum rmec_status check_against_plan(const struct rmec_plan *plan, const struct trace *trace,
                                           size_t size, struct rmec_report *report)
{
    if (!rmec_set_has(&plan->helpers, trace->header.index) ||
        !query_equal(&trace->query, &plan->query[trace->header.index]))
        return FAIL(report, RMEC_BAD_TRACE, "it answers another query than the plan's");
    size_t expected = trace_size(&trace->query, trace->header.identity.payload_size);
    if (size != expected)
        return FAIL(report, RMEC_BAD_TRACE, "it has %zu bytes, and its header says %zu", size,
                    expected);
    return RMEC_OK;
}

static enum rmec_status collect(struct answers *answers, const struct rmec_plan *plan,
                                const struct rmec_buffer *traces, size_t count,
                                struct header *headers, struct rmec_report *report)
{
    enum rmec_status failure = RMEC_OK;
    struct rmec_set answered = {{0}};
    for (size_t i = 0; i < count; i++) {
        struct trace trace;
        enum rmec_status status = parse(plan->code, traces[i], answered, &trace, report);
        if (status || (status = check_against_plan(plan, &trace, traces[i].size, report))) {
            failure = blame_trace(report, status, plan->code, trace.header.index);
            continue;
        }
        unsigned index = trace.header.index;
        headers[set_count(answered)] = trace.header;
        rmec_set_add(&answered, index);
        answers->body[index] = (const uint8_t *)traces[i].data + trace_header_size(&trace.query);
        answers->signatures[index] = trace.signatures;
    }

    answers->present = answered;

    /* A trace too damaged to name its helper leaves that helper without an answer. */
    struct rmec_set silent = set_minus(plan->helpers, answered);
    if (set_is_empty(silent))
        return failure;
    report->bad = silent;
    return FAIL(report, failure ? failure : RMEC_BAD_TRACE, "no usable trace of fragment %s%s%s",
                set_text(silent).text, failure ? "; " : "", failure ? report->message : "");
}

static enum rmec_status check_agreement(struct answers *answers, const struct rmec_plan *plan,
                                        const struct header *headers, struct rmec_report *report)
{
    struct rmec_set bad = {{0}};
    unsigned count = set_count(plan->helpers);
    if (!header_vote(headers, count, &answers->header))
        return fail_inconsistent(&plan->code->spec, bad, report);
    for (unsigned i = 0; i < count; i++)
        if (!same_stripe(&headers[i], &answers->header))
            rmec_set_add(&bad, headers[i].index);
    return set_is_empty(bad) ? RMEC_OK : fail_inconsistent(&plan->code->spec, bad, report);
}

enum rmec_status answers_gather(struct answers *answers, const struct rmec_plan *plan,
                                const struct rmec_buffer *traces, size_t count,
                                struct rmec_report *report)
{
    struct header *headers = calloc(plan->code->n, sizeof *headers);
    answers->signatures = calloc(plan->code->n, sizeof *answers->signatures);
    enum rmec_status status = headers && answers->signatures
                                  ? collect(answers, plan, traces, count, headers, report)
                                  : FAIL_MEMORY(report);
    if (!status)
        status = check_agreement(answers, plan, headers, report);
    free(headers);
    return status;
}

void answers_free(struct answers *answers)
{
    free(answers->signatures);
    answers->signatures = NULL;
}

static enum rmec_status adopt_queries(struct rmec_plan *plan, const struct rmec_buffer *traces,
                                      size_t count, struct rmec_report *report)
{
    for (size_t i = 0; i < count; i++) {
        struct trace trace;
        enum rmec_status status = parse(plan->code, traces[i], plan->helpers, &trace, report);
        if (!status && rmec_set_has(&plan->lost, trace.header.index))
            status = FAIL(report, RMEC_BAD_TRACE, "that fragment is listed as lost");
        if (status)
            return blame_trace(report, status, plan->code, trace.header.index);
        plan_add_helper(plan, trace.header.index, trace.query);
    }
    return RMEC_OK;
}

enum rmec_status rmec_plan_from_traces(const struct rmec_code *code, const struct rmec_set *lost,
                                       const struct rmec_buffer traces[], size_t count,
                                       struct rmec_plan **plan, struct rmec_report *report)
{
    struct rmec_report spare;
    report = report_begin(report, &spare);
    if (!code || !lost || (!traces && count) || !plan)
        return FAIL_NULL(report);
    *plan = NULL;
    if (spec_check_indexes(&code->spec, *lost, report))
        return RMEC_INVALID;
    if (set_is_empty(*lost))
        return FAIL(report, RMEC_INVALID, "name at least one lost fragment");
    struct rmec_plan *made = plan_new(code, *lost);
    if (!made)
        return FAIL_MEMORY(report);
    made->method = "taken from the traces";
    return plan_deliver(made, adopt_queries(made, traces, count, report), plan, report);
}
