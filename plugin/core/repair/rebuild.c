/* The public call of the repairer's side. */
#include "base/report.h"
#include "base/set.h"
#include "formats/fragment.h"
#include "repair/answers.h"

static enum rmec_status rebuild(const struct rmec_plan *plan, const struct answers *answers,
                                void *const *fragments, struct rmec_report *report)
{
    struct ranking lost = {0};
    ranking_append(&lost, plan->lost);
    uint8_t *payloads[RMEC_MAX_FRAGMENTS];
    for (unsigned i = 0; i < lost.count; i++) {
        if (!fragments || !fragments[i])
            return FAIL(report, RMEC_INVALID, "an output is NULL");
        payloads[i] = (uint8_t *)fragments[i] + RMEC_HEADER_SIZE;
    }
    enum rmec_status status = plan->code->family->rebuild(plan, answers, payloads, report);
    if (status)
        return status;
    for (unsigned i = 0; i < lost.count; i++) {
        struct header header = header_for_rebuilt(&answers->header, lost.index[i]);
        fragment_seal(fragments[i], &header);
    }
    report->verified = plan->verifies && !plan->assumes_field;
    return RMEC_OK;
}

enum rmec_status rmec_rebuild(const struct rmec_plan *plan, const struct rmec_buffer traces[],
                              size_t count, void *const outputs[], size_t capacity, size_t *size,
                              struct rmec_report *report)
{
    struct rmec_report spare;
    report = report_begin(report, &spare);
    if (!plan || (!traces && count) || (!outputs && capacity) || !size)
        return FAIL_NULL(report);
    struct answers answers;
    enum rmec_status status = answers_gather(&answers, plan, traces, count, report);
    if (!status)
        status =
            report_size(report, identity_fragment_size(&answers.header.identity), capacity, size);
    if (!status)
        status = rebuild(plan, &answers, outputs, report);
    answers_free(&answers);
    return status;
}
