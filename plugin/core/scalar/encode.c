/* Parity, the copies of the data and the tag, a piece at a time. */
#include "base/set.h"
#include "formats/tag.h"
#include "scalar/sweep.h"

/* Copies the part of `data` from `start`, with zeros for what lies past its end, and signs it. */
static void take_data(uint8_t *to, size_t size, const struct rmec_buffer *data, size_t start,
                      struct signer *signer)
{
    size_t copied = start < data->size ? min_size(size, data->size - start) : 0;
    size_t fused = !signer ? 0 : copied == size ? size : copied / TILE * TILE;
    if (fused)
        signer_add_and_copy(signer, (const uint8_t *)data->data + start, fused, to);
    if (fused < copied)
        memcpy(to + fused, (const uint8_t *)data->data + start + fused, copied - fused);
    if (copied < size)
        memset(to + copied, 0, size - copied);
    if (signer && fused < size)
        signer_add(signer, to + fused, size - fused);
}

bool scalar_encode(const struct rmec_code *handle, const struct rmec_buffer *data,
                   uint8_t *const *payloads, size_t payload_size, uint32_t *tag)
{
    const struct code *code = scalar_code(handle);
    struct pattern pattern = {set_below(code->k), set_minus(set_below(code->n), set_below(code->k)),
                              0};
    struct solver *solver = solver_acquire(handle, &pattern);
    struct runner runner = {0};
    struct tagger tagger;
    bool ok = tagger_open(&tagger, tag ? code->k : 0) && solver &&
              runner_open(&runner, &solver->program, payload_size / code->w);

    const uint8_t *inputs[RMEC_MAX_FRAGMENTS];
    uint8_t *parity[RMEC_MAX_FRAGMENTS];
    size_t piece_size = sweep_piece_size(code);
    for (size_t at = 0; ok && at < payload_size; at += piece_size) {
        size_t size = min_size(payload_size - at, piece_size);
        for (unsigned i = 0; i < code->k; i++) {
            struct signer *signer = tag ? &tagger.signer[i] : NULL;
            if (data)
                take_data(payloads[i] + at, size, data, i * payload_size + at, signer);
            else if (signer)
                signer_add(signer, payloads[i] + at, size);
        }
        unsigned next = 0;
        SET_FOR_EACH (index, &solver->reads)
            inputs[next++] = payloads[index] + at;
        for (unsigned i = 0; i < code->m; i++)
            parity[i] = payloads[code->k + i] + at;
        runner_run(&runner, inputs, parity, size / code->w);
    }
    if (ok && tag)
        *tag = tagger_finish(&tagger);
    tagger_close(&tagger);
    runner_close(&runner);
    solver_release(solver);
    return ok;
}
