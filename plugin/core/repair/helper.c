/* The helper's side: one pass over a fragment that signs it and takes its trace. */
#include "base/report.h"
#include "formats/fragment.h"
#include "formats/trace.h"
#include "kernels/program.h"
#include "kernels/signature.h"

static bool link_query(struct program *program, const struct query *query)
{
    struct bitmatrix matrix;
    if (!bitmatrix_init(&matrix, query->bits, query->w))
        return false;
    for (unsigned row = 0; row < query->bits; row++)
        bitmatrix_add_mask(&matrix, row, 0, query->mask[row]);
    program_add_input(program, query->w);
    program_add_output(program, query->bits);
    bool ok = program_link(program, NOT_COMPILED, &matrix);
    bitmatrix_free(&matrix);
    return ok;
}

/* Writes the trace's planes, and fills in its signatures. Returns false if memory runs out. */
static bool take_trace(struct trace *trace, const uint8_t *payload, uint8_t *planes)
{
    const struct query *query = &trace->query;
    struct layout layout = header_layout(&trace->header);
    struct program program = {0};
    struct runner runner = {0};
    uint8_t *buffer = tiles_allocate(layout.symbols ? query->w * PIECE : 0);
    bool ok = buffer && link_query(&program, query) && runner_open(&runner, &program);

    struct sign_ring rings[MAX_PLANES];
    struct signer signer;
    signer_start(&signer, rings, query->w);
    for (size_t offset = 0; ok && offset < layout_plane_size(&layout); offset += PIECE) {
        const uint8_t *input = layout_read(&layout, payload, offset, buffer);
        uint8_t *output = planes + offset * query->bits;
        runner_run(&runner, &input, &output, layout_piece(&layout, offset));
        signer_add(&signer, input, layout_piece(&layout, offset));
    }
    signer_finish(&signer, trace->signatures.plane);
    runner_close(&runner);
    program_free(&program);
    tiles_free(buffer);
    return ok;
}

enum rmec_status rmec_trace_size(const void *query, size_t query_size, size_t fragment_size,
                                 size_t *size, struct rmec_report *report)
{
    struct rmec_report spare;
    report = report_begin(report, &spare);
    if ((!query && query_size) || !size)
        return FAIL_NULL(report);
    struct query parsed;
    enum rmec_status status = query_parse(query, query_size, &parsed, report);
    if (status)
        return status;
    if (fragment_size < RMEC_HEADER_SIZE || fragment_size - RMEC_HEADER_SIZE > MAX_PAYLOAD)
        return FAIL(report, RMEC_INVALID, "no fragment has %zu bytes", fragment_size);
    *size = trace_size(&parsed, fragment_size - RMEC_HEADER_SIZE);
    return RMEC_OK;
}

enum rmec_status rmec_trace(const void *query, size_t query_size, const void *fragment,
                            size_t fragment_size, void *trace, size_t capacity, size_t *size,
                            struct rmec_report *report)
{
    struct rmec_report spare;
    report = report_begin(report, &spare);
    if ((!query && query_size) || (!fragment && fragment_size) || (!trace && capacity) || !size)
        return FAIL_NULL(report);
    struct trace made = {0};
    enum rmec_status status = query_parse(query, query_size, &made.query, report);
    if (status || (status = kernel_check(report)))
        return status;

    status = fragment_parse(fragment, fragment_size, &made.header, report);
    if (!status && !query_fits(&made.query, &made.header))
        status =
            FAIL(report, RMEC_WRONG_CODE, "it was written by another code than the query is for");
    if (status)
        return blame_fragment(report, status, made.header.index);
    if (report_size(report, trace_size(&made.query, made.header.identity.payload_size), capacity,
                    size))
        return RMEC_NO_ROOM;
    if (fragment_check_payload(fragment, report))
        return blame_fragment(report, RMEC_BAD_CHECKSUM, made.header.index);

    if (!take_trace(&made, (const uint8_t *)fragment + RMEC_HEADER_SIZE,
                    (uint8_t *)trace + trace_header_size(&made.query)))
        return FAIL_MEMORY(report);
    trace_write_header(&made, trace);
    return RMEC_OK;
}
