/* The repairer's side: lost fragments from traces, checked against the helpers' signatures. */
#include "base/report.h"
#include "base/set.h"
#include "kernels/signature.h"
#include "scalar/proof.h"

struct rebuild {
    const struct rmec_plan *plan;
    const struct proof *proof;
    const struct answers *answers;
    struct layout layout;
    size_t plane_size;
    size_t lost; /* how many */
    uint8_t *const *payloads;
};

/* Whether a trace's planes have the signatures that the helper's own signatures predict. */
static bool trace_is_intact(const struct rebuild *rebuild, unsigned index)
{
    const struct query *query = &rebuild->plan->query[index];
    uint32_t found[MAX_PLANES];
    sign_stream(rebuild->answers->body[index], query->bits, rebuild->plane_size, found);
    for (unsigned bit = 0; bit < query->bits; bit++) {
        for (unsigned plane = 0; plane < query->planes; plane++)
            if (query->mask[bit] >> plane & 1)
                found[bit] ^= rebuild->answers->signatures[index].plane[plane];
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
                          struct signer *signers, uint8_t *buffers, size_t offset, size_t length)
{
    const struct layout *layout = &rebuild->layout;
    const uint8_t *inputs[RMEC_MAX_FRAGMENTS];
    uint8_t *outputs[RMEC_MAX_FRAGMENTS];
    for (size_t i = 0; i < rebuild->proof->helpers.count; i++)
        inputs[i] = rebuild->answers->body[rebuild->proof->helpers.index[i]] +
                    offset * runner->program->planes[i];
    for (size_t i = 0; i < rebuild->lost; i++)
        outputs[i] = layout->symbols ? buffers + i * layout_buffer_size(layout)
                                     : rebuild->payloads[i] + offset * layout->planes;
    runner_run(runner, inputs, outputs, length);
    for (size_t i = 0; i < rebuild->lost; i++) {
        signer_add(&signers[i], outputs[i], length);
        if (layout->symbols)
            layout_write(layout, rebuild->payloads[i], offset, outputs[i]);
    }
}

/* Writes the lost payloads, and their signatures among the helpers'. False if memory runs out. */
static bool rebuild_payloads(const struct rebuild *rebuild)
{
    const struct layout *layout = &rebuild->layout;
    size_t planes = rebuild->lost * layout->planes;
    struct runner runner;
    struct sign_ring *rings =
        tiles_allocate(planes * sizeof *rings + rebuild->lost * layout_buffer_size(layout));
    bool ok = runner_open(&runner, &rebuild->proof->program, rebuild->plane_size) && rings;
    if (ok) {
        struct signer signers[RMEC_MAX_FRAGMENTS];
        for (size_t i = 0; i < rebuild->lost; i++)
            signer_start(&signers[i], rings + i * layout->planes, layout->planes);
        for (size_t offset = 0, length; offset < rebuild->plane_size; offset += length) {
            length = layout_piece(layout, offset);
            rebuild_piece(rebuild, &runner, signers, (uint8_t *)(rings + planes), offset, length);
        }
        const struct signer *signer = signers;
        SET_FOR_EACH (index, &rebuild->plan->lost)
            signer_finish(signer++, rebuild->answers->signatures[index].plane);
    }
    runner_close(&runner);
    tiles_free(rings);
    return ok;
}

enum rmec_status scalar_rebuild(const struct rmec_plan *plan, const struct answers *answers,
                                uint8_t *const *payloads, struct rmec_report *report)
{
    const struct proof *proof = plan->proof;
    struct rmec_set bad;
    enum rmec_status status =
        consistency_check(&proof->relations, answers->signatures, &bad, report);
    if (status)
        return status;
    struct rebuild rebuild = {.plan = plan,
                              .proof = proof,
                              .answers = answers,
                              .layout = header_layout(&answers->header),
                              .lost = set_count(plan->lost),
                              .payloads = payloads};
    rebuild.plane_size = layout_plane_size(&rebuild.layout);
    if (!rebuild_payloads(&rebuild))
        return FAIL_MEMORY(report);

    /* Damage to a trace shows in the result, so the traces themselves are signed only to find the
     * culprit, or where the result does not depend on all their planes. */
    bool as_predicted = consistency_holds(&proof->relations, plan->lost, answers->signatures);
    if (check_traces(&rebuild, as_predicted ? proof->loose : plan->helpers, report))
        return RMEC_BAD_TRACE;
    if (!as_predicted)
        return FAIL(report, RMEC_INCONSISTENT,
                    "the rebuilt fragment lacks the signature that its helpers predict");
    return RMEC_OK;
}
