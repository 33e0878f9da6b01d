/* The helper's side: one pass over a fragment that signs it and takes its trace. */
#include "base/report.h"
#include "kernels/program.h"
#include "kernels/signature.h"
#include "scalar/scalar.h"

static bool link_query(struct program *program, const struct query *query)
{
    struct bitmatrix matrix;
    if (!bitmatrix_init(&matrix, query->bits, query->planes))
        return false;
    for (unsigned row = 0; row < query->bits; row++)
        bitmatrix_add_mask(&matrix, row, 0, query->mask[row]);
    program_add_input(program, query->planes);
    program_add_output(program, query->bits);
    bool ok = program_link(program, &matrix);
    bitmatrix_free(&matrix);
    return ok;
}

enum rmec_status scalar_trace(struct trace *trace, const uint8_t *payload, uint8_t *body,
                              struct rmec_report *report)
{
    const struct query *query = &trace->query;
    struct layout layout = header_layout(&trace->header);
    struct program program = {0};
    struct runner runner = {0};
    uint8_t *buffer = tiles_allocate(layout.symbols ? query->planes * PIECE : 0);
    bool ok = buffer && link_query(&program, query) &&
              runner_open(&runner, &program, layout_plane_size(&layout));

    struct sign_ring rings[MAX_PLANES];
    struct signer signer;
    signer_start(&signer, rings, query->planes);
    for (size_t offset = 0; ok && offset < layout_plane_size(&layout); offset += PIECE) {
        const uint8_t *input = layout_read(&layout, payload, offset, buffer);
        uint8_t *output = body + offset * query->bits;
        runner_run(&runner, &input, &output, layout_piece(&layout, offset));
        signer_add(&signer, input, layout_piece(&layout, offset));
    }
    signer_finish(&signer, trace->signatures.plane);
    runner_close(&runner);
    program_free(&program);
    tiles_free(buffer);
    return ok ? RMEC_OK : FAIL_MEMORY(report);
}
