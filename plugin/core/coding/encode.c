#include "coding/encode.h"

#include "base/report.h"
#include "base/set.h"
#include "formats/fragment.h"
#include "formats/tag.h"

/* Copies the part of `data` from `start`, with zeros for what lies past its end. */
static void copy_padded(uint8_t *to, size_t size, const struct rmec_buffer *data, size_t start)
{
    size_t copied = start < data->size ? min_size(size, data->size - start) : 0;
    if (copied)
        memcpy(to, (const uint8_t *)data->data + start, copied);
    if (copied < size)
        memset(to + copied, 0, size - copied);
}

/* Each payload starts `skip` bytes into its buffer. With `data`, also fills the data payloads from
 * it, in the same pass. */
static bool encode(const struct rmec_code *handle, const struct rmec_buffer *data,
                   uint8_t *const *buffers, size_t skip, size_t payload_size, uint32_t *tag)
{
    const struct code *code = &handle->code;
    struct pattern pattern = {set_below(code->k), set_minus(set_below(code->n), set_below(code->k)),
                              0};
    struct solver *solver = solver_acquire(handle, &pattern);
    struct runner runner = {0};
    struct tagger tagger;
    bool ok =
        tagger_open(&tagger, tag ? code->k : 0) && solver && runner_open(&runner, &solver->program);

    const uint8_t *inputs[RMEC_MAX_FRAGMENTS];
    uint8_t *parity[RMEC_MAX_FRAGMENTS];
    for (unsigned i = code->k; i < code->n; i++)
        inputs[i] = NULL;
    for (size_t at = 0; ok && at < payload_size; at += PIECE * code->w) {
        size_t size = min_size(payload_size - at, PIECE * code->w);
        for (unsigned i = 0; i < code->k; i++) {
            inputs[i] = buffers[i] + skip + at;
            if (data)
                copy_padded(buffers[i] + skip + at, size, data, i * payload_size + at);
            if (tag)
                signer_add(&tagger.signer[i], inputs[i], size);
        }
        for (unsigned i = 0; i < code->m; i++)
            parity[i] = buffers[code->k + i] + skip + at;
        runner_run(&runner, inputs, parity, size / code->w);
    }
    if (ok && tag)
        *tag = tagger_finish(&tagger);
    tagger_close(&tagger);
    runner_close(&runner);
    solver_release(solver);
    return ok;
}

bool encode_payloads(const struct rmec_code *handle, uint8_t *const *payloads, size_t payload_size,
                     uint32_t *tag)
{
    return encode(handle, NULL, payloads, 0, payload_size, tag);
}

static enum rmec_status check_request(const struct code *code, size_t data_size,
                                      const struct rmec_encoding *encoding,
                                      struct rmec_report *report)
{
    if (data_size > RMEC_MAX_SEGMENT)
        return FAIL(report, RMEC_INVALID,
                    "a segment has at most %d bytes, and this has %zu: split the data",
                    RMEC_MAX_SEGMENT, data_size);
    if (encoding->segment & POSITION_MORE)
        return FAIL(report, RMEC_INVALID, "a segment's number must be below 2^31");
    enum rmec_status status = report_reserved(report, encoding->reserved);
    return status ? status : require_our_code(code, report);
}

enum rmec_status rmec_encode(const struct rmec_code *code, const void *data, size_t data_size,
                             const struct rmec_encoding *encoding, void *const fragments[],
                             struct rmec_report *report)
{
    static const struct rmec_encoding plain;
    struct rmec_report spare;
    report = report_begin(report, &spare);
    if (!code || (!data && data_size) || !fragments)
        return FAIL_NULL(report);
    encoding = encoding ? encoding : &plain;
    enum rmec_status status = check_request(&code->code, data_size, encoding, report);
    if (status)
        return status;
    for (unsigned i = 0; i < code->code.n; i++)
        if (!fragments[i])
            return FAIL_NULL(report);

    struct header header = {
        .identity = {.backend = BACKEND_RM_TRACE,
                     .backend_version = spec_id(&code->code.spec),
                     .payload_size = (uint32_t)payload_size_for(&code->code.spec, data_size),
                     .data_size = (uint32_t)data_size,
                     .position = encoding->segment | (encoding->more ? POSITION_MORE : 0)},
        .style = {LIBRARY_VERSION_WRITTEN,
                  encoding->crc32 ? CHECKSUM_TYPE_CRC32 : CHECKSUM_TYPE_NONE,
                  checksum_kind_to_write()}};
    if (!encode(code, &(struct rmec_buffer){data, data_size}, (uint8_t *const *)fragments,
                RMEC_HEADER_SIZE, header.identity.payload_size, &header.identity.tag))
        return FAIL_MEMORY(report);
    for (; header.index < code->code.n; header.index++)
        fragment_seal(fragments[header.index], &header);
    return RMEC_OK;
}
