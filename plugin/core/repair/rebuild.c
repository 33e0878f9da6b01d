/* The repairer's side: lost fragments from traces, checked against the helpers' signatures. */
#include "base/report.h"
#include "base/set.h"
#include "formats/fragment.h"
#include "kernels/signature.h"
#include "repair/answers.h"

struct rebuild {
    const struct rmec_plan *plan;
    struct answers answers;
    struct layout layout;
    struct ranking lost;
    void *const *fragments;
};

/* Whether a trace's planes have the signatures that the helper's own signatures predict. */
static bool trace_is_intact(const struct rebuild *rebuild, unsigned index)
{
    const struct query *query = &rebuild->plan->query[index];
    uint32_t found[MAX_PLANES];
    sign_stream(rebuild->answers.planes[index], query->bits, layout_plane_size(&rebuild->layout),
                found);
    for (unsigned bit = 0; bit < query->bits; bit++) {
        for (unsigned plane = 0; plane < query->w; plane++)
            if (query->mask[bit] >> plane & 1)
                found[bit] ^= rebuild->answers.signatures[index].plane[plane];
        if (found[bit])
            return false;
    }
    return true;
}

static enum rmec_status check_traces(const struct rebuild *rebuild, struct rmec_set suspects,
                                     struct rmec_report *report)
{
    SET_FOR_EACH (index, &suspects)
        if (!trace_is_intact(rebuild, index))
            rmec_set_add(&report->bad, index);
    if (set_is_empty(report->bad))
        return RMEC_OK;
    return FAIL(report, RMEC_BAD_TRACE, "the trace of fragment %s was damaged on its way",
                set_text(report->bad).text);
}

/* `buffers` has a piece for each lost fragment, for payloads that hold symbols. */
static void rebuild_piece(const struct rebuild *rebuild, const struct runner *runner,
                          struct signer *signers, uint8_t *buffers, size_t offset)
{
    const struct layout *layout = &rebuild->layout;
    size_t length = layout_piece(layout, offset);
    const uint8_t *inputs[RMEC_MAX_FRAGMENTS];
    uint8_t *outputs[RMEC_MAX_FRAGMENTS];
    unsigned next = 0;
    SET_FOR_EACH (index, &rebuild->plan->helpers)
        inputs[next++] = rebuild->answers.planes[index] + offset * rebuild->plan->query[index].bits;
    for (size_t i = 0; i < rebuild->lost.count; i++)
        outputs[i] = layout->symbols ? buffers + i * layout->planes * PIECE
                                     : (uint8_t *)rebuild->fragments[i] + RMEC_HEADER_SIZE +
                                           offset * layout->planes;
    runner_run(runner, inputs, outputs, length);
    for (size_t i = 0; i < rebuild->lost.count; i++) {
        signer_add(&signers[i], outputs[i], length);
        if (layout->symbols)
            layout_write(layout, (uint8_t *)rebuild->fragments[i] + RMEC_HEADER_SIZE, offset,
                         outputs[i]);
    }
}

/* Writes the lost payloads, and their signatures among the helpers'. False if memory runs out. */
static bool rebuild_payloads(const struct rebuild *rebuild)
{
    const struct layout *layout = &rebuild->layout;
    size_t planes = (size_t)rebuild->lost.count * layout->planes;
    struct runner runner;
    struct sign_ring *rings = tiles_allocate(planes * sizeof *rings);
    uint8_t *buffers = tiles_allocate(layout->symbols ? planes * PIECE : 0);
    bool ok = runner_open(&runner, &rebuild->plan->program) && rings && buffers;
    if (ok) {
        struct signer signers[RMEC_MAX_FRAGMENTS];
        for (size_t i = 0; i < rebuild->lost.count; i++)
            signer_start(&signers[i], rings + i * layout->planes, layout->planes);
        for (size_t offset = 0; offset < layout_plane_size(layout); offset += PIECE)
            rebuild_piece(rebuild, &runner, signers, buffers, offset);
        for (size_t i = 0; i < rebuild->lost.count; i++)
            signer_finish(&signers[i], rebuild->answers.signatures[rebuild->lost.index[i]].plane);
    }
    runner_close(&runner);
    tiles_free(rings);
    tiles_free(buffers);
    return ok;
}

static enum rmec_status rebuild_checked(struct rebuild *rebuild, struct rmec_report *report)
{
    const struct rmec_plan *plan = rebuild->plan;
    for (unsigned i = 0; i < rebuild->lost.count; i++)
        if (!rebuild->fragments[i])
            return FAIL(report, RMEC_INVALID, "an output is NULL");
    rebuild->layout = header_layout(&rebuild->answers.header);
    if (!rebuild_payloads(rebuild))
        return FAIL_MEMORY(report);

    /* Damage to a trace shows in the result, so the traces themselves are signed only to find the
     * culprit, or where the result does not depend on all their planes. */
    bool as_predicted =
        consistency_holds(&plan->relations, plan->lost, rebuild->answers.signatures);
    if (check_traces(rebuild, as_predicted ? plan->loose : plan->helpers, report))
        return RMEC_BAD_TRACE;
    if (!as_predicted)
        return FAIL(report, RMEC_INCONSISTENT,
                    "the rebuilt fragment lacks the signature that its helpers predict");

    for (unsigned i = 0; i < rebuild->lost.count; i++) {
        struct header header = header_for_rebuilt(&rebuild->answers.header, rebuild->lost.index[i]);
        fragment_seal(rebuild->fragments[i], &header);
    }
    report->verified = plan->verifies;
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
    struct rebuild rebuild = {.plan = plan, .fragments = outputs};
    ranking_append(&rebuild.lost, plan->lost);
    enum rmec_status status = answers_gather(&rebuild.answers, plan, traces, count, report);
    if (!status)
        status = report_size(
            report, RMEC_HEADER_SIZE + (size_t)rebuild.answers.header.identity.payload_size,
            capacity, size);
    if (!status)
        status = rebuild_checked(&rebuild, report);
    answers_free(&rebuild.answers);
    return status;
}
