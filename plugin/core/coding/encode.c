/* The public call that makes fragments. */
#include "base/report.h"
#include "coding/handle.h"
#include "formats/fragment.h"

static enum rmec_status check_request(const struct rmec_code *code, size_t data_size,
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
    enum rmec_status status = check_request(code, data_size, encoding, report);
    if (status)
        return status;
    uint8_t *payloads[RMEC_MAX_FRAGMENTS];
    for (unsigned i = 0; i < code->n; i++) {
        if (!fragments[i])
            return FAIL_NULL(report);
        payloads[i] = (uint8_t *)fragments[i] + RMEC_HEADER_SIZE;
    }

    struct header header = {.identity = identity_for(&code->spec, data_size),
                            .style = {LIBRARY_VERSION_WRITTEN,
                                      encoding->crc32 ? CHECKSUM_TYPE_CRC32 : CHECKSUM_TYPE_NONE,
                                      checksum_kind_to_write()}};
    header.identity.position = encoding->segment | (encoding->more ? POSITION_MORE : 0);
    if (!code->family->encode(code, &(struct rmec_buffer){data, data_size}, payloads,
                              header.identity.payload_size, &header.identity.tag))
        return FAIL_MEMORY(report);
    for (; header.index < code->n; header.index++)
        fragment_seal(fragments[header.index], &header);
    return RMEC_OK;
}
