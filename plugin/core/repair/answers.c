#include "repair/answers.h"

#include <stdlib.h>

#include "base/report.h"
#include "base/set.h"
#include "kernels/tiles.h"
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

/* Who was asked what: the helpers of a plan, or without one, anyone for signatures alone. */
struct inquiry {
    const struct rmec_code *code;
    const struct rmec_plan *plan;
    const struct rmec_buffer *traces;
    size_t count;
    struct header *headers; /* of the usable traces */
};

static bool was_asked(const struct inquiry *inquiry, const struct trace *trace)
{
    if (inquiry->plan)
        return rmec_set_has(&inquiry->plan->helpers, trace->header.index) &&
               query_equal(&trace->query, &inquiry->plan->query[trace->header.index]);
    struct query witness = query_witness(&inquiry->code->spec);
    return query_equal(&trace->query, &witness);
}

static enum rmec_status check_answer(const struct inquiry *inquiry, const struct trace *trace,
                                     struct rmec_buffer bytes, struct rmec_report *report)
{
    if (!was_asked(inquiry, trace))
        return FAIL(report, RMEC_BAD_TRACE, "it answers another query than %s",
                    inquiry->plan ? "the plan's" : "that for signatures");
    size_t expected = trace_size(&trace->query, trace->header.identity.payload_size);
    if (bytes.size != expected)
        return FAIL(report, RMEC_BAD_TRACE, "it has %zu bytes, and its header says %zu", bytes.size,
                    expected);
    if (!trace_body_holds(trace, bytes.data))
        return FAIL(report, RMEC_BAD_TRACE, "it was damaged after its helper sent it");
    return RMEC_OK;
}

/* Takes the usable traces, and returns why the last of the others is not. */
static enum rmec_status collect(struct answers *answers, const struct inquiry *inquiry,
                                struct rmec_report *report)
{
    enum rmec_status failure = RMEC_OK;
    for (size_t i = 0, taken = 0; i < inquiry->count; i++) {
        struct rmec_buffer bytes = inquiry->traces[i];
        struct trace trace;
        enum rmec_status status = parse(inquiry->code, bytes, answers->present, &trace, report);
        if (status || (status = check_answer(inquiry, &trace, bytes, report))) {
            failure = blame_trace(report, status, inquiry->code, trace.header.index);
            continue;
        }
        unsigned index = trace.header.index;
        inquiry->headers[taken++] = trace.header;
        rmec_set_add(&answers->present, index);
        answers->body[index] = (const uint8_t *)bytes.data + trace_header_size(&trace.query);
        answers->signatures[index] = trace.signatures;
    }
    return failure;
}

/* Leaves out the answers for another stripe than most are for; on a tie, all. */
static enum rmec_status keep_one_stripe(struct answers *answers, const struct inquiry *inquiry,
                                        struct rmec_report *report)
{
    struct rmec_set bad = {{0}};
    unsigned count = set_count(answers->present);
    if (!header_vote(inquiry->headers, count, &answers->header)) {
        answers->present = bad;
        return fail_inconsistent(&inquiry->code->spec, bad, report);
    }
    for (unsigned i = 0; i < count; i++)
        if (!same_stripe(&inquiry->headers[i], &answers->header))
            rmec_set_add(&bad, inquiry->headers[i].index);
    answers->present = set_minus(answers->present, bad);
    return set_is_empty(bad) ? RMEC_OK : fail_inconsistent(&inquiry->code->spec, bad, report);
}

/* The usual case, in which only the first header needs parsing: every helper answered once, as it
 * was asked, and all say the same of the stripe. It says nothing of what is wrong otherwise. */
static bool all_as_expected(struct answers *answers, const struct inquiry *inquiry)
{
    const struct rmec_plan *plan = inquiry->plan;
    struct rmec_report ignored;
    struct trace first;
    if (!inquiry->count || inquiry->count != set_count(plan->helpers) ||
        parse(plan->code, inquiry->traces[0], answers->present, &first, &ignored) ||
        !was_asked(inquiry, &first) ||
        !traces_match(inquiry->traces, inquiry->count, &first, plan->helpers, plan->form,
                      answers->body, answers->signatures))
        return false;
    answers->header = first.header;
    answers->present = plan->helpers;
    return true;
}

static enum rmec_status hear_helpers(struct answers *answers, const struct inquiry *inquiry,
                                     struct rmec_report *report)
{
    enum rmec_status failure = collect(answers, inquiry, report);
    /* A trace too damaged to name its helper leaves that helper without an answer. */
    struct rmec_set silent = set_minus(inquiry->plan->helpers, answers->present);
    if (set_is_empty(silent))
        return failure ? failure : keep_one_stripe(answers, inquiry, report);
    report->bad = silent;
    return FAIL(report, failure ? failure : RMEC_BAD_TRACE, "no usable trace of fragment %s%s%s",
                set_text(silent).text, failure ? "; " : "", failure ? report->message : "");
}

/* One unusable answer does not stop the others from being judged. */
static enum rmec_status hear_witnesses(struct answers *answers, const struct inquiry *inquiry,
                                       struct rmec_report *report)
{
    enum rmec_status failure = collect(answers, inquiry, report);
    enum rmec_status status = RMEC_OK;
    if (!set_is_empty(answers->present) && (status = keep_one_stripe(answers, inquiry, report)))
        failure = status;
    if (!set_is_empty(answers->present))
        status = inquiry->code->family->judge(inquiry->code, answers, report);
    return status ? status : failure;
}

static enum rmec_status hear(struct answers *answers, struct inquiry inquiry,
                             struct rmec_report *report)
{
    answers->present = (struct rmec_set){{0}};
    answers->signatures = tiles_allocate(inquiry.code->n * sizeof *answers->signatures);
    if (!answers->signatures)
        return FAIL_MEMORY(report);
    memset(answers->signatures, 0, inquiry.code->n * sizeof *answers->signatures);
    if (inquiry.plan && all_as_expected(answers, &inquiry))
        return RMEC_OK;
    inquiry.headers = calloc(inquiry.code->n, sizeof *inquiry.headers);
    enum rmec_status status = !inquiry.headers ? FAIL_MEMORY(report)
                              : inquiry.plan   ? hear_helpers(answers, &inquiry, report)
                                               : hear_witnesses(answers, &inquiry, report);
    free(inquiry.headers);
    return status;
}

enum rmec_status answers_gather(struct answers *answers, const struct rmec_plan *plan,
                                const struct rmec_buffer *traces, size_t count,
                                struct rmec_report *report)
{
    return hear(answers, (struct inquiry){plan->code, plan, traces, count, NULL}, report);
}

void answers_free(struct answers *answers)
{
    tiles_free(answers->signatures);
    answers->signatures = NULL;
}

enum rmec_status rmec_verify_traces(const struct rmec_code *code, const struct rmec_buffer traces[],
                                    size_t count, struct rmec_report *report)
{
    struct rmec_report spare;
    report = report_begin(report, &spare);
    if (!code || (!traces && count))
        return FAIL_NULL(report);
    if (!count)
        return FAIL(report, RMEC_UNRECOVERABLE, "there are no traces to verify");
    struct answers answers;
    enum rmec_status status =
        hear(&answers, (struct inquiry){code, NULL, traces, count, NULL}, report);
    answers_free(&answers);
    return status;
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
