#include "formats/fragment.h"

#include "base/report.h"

enum {
    AT_INDEX = 0,
    AT_PAYLOAD_SIZE = 4,
    AT_METADATA_SIZE = 8,
    AT_DATA_SIZE = 12,
    AT_DATA_SIZE_HIGH = 16,
    AT_CHECKSUM_TYPE = 20,
    AT_CHECKSUM = 21,
    /* The last two of eight checksum words, which no checksum type fills. */
    AT_POSITION = 45,
    AT_TAG = 49,
    AT_BACKEND = 54,
    AT_BACKEND_VERSION = 55,
    AT_MAGIC = 59, /* the header's CRC covers what comes before */
    AT_LIBRARY_VERSION = 63,
    AT_HEADER_CRC = 67
};

#define MAGIC 0x0b0c5eccU
#define FIRST_VERSION_WITH_HEADER_CRC 0x010200

static bool find_crc_kind(const uint8_t *fragment, enum crc_kind *kind)
{
    uint32_t stored = load32(fragment + AT_HEADER_CRC);
    if (stored == checksum(CRC_ZLIB, fragment, AT_MAGIC))
        *kind = CRC_ZLIB;
    else if (stored == checksum(CRC_LEGACY, fragment, AT_MAGIC))
        *kind = CRC_LEGACY;
    else
        *kind = CRC_ABSENT;
    return *kind != CRC_ABSENT ||
           (fragment[AT_BACKEND] != BACKEND_RM_TRACE &&
            load32(fragment + AT_LIBRARY_VERSION) < FIRST_VERSION_WITH_HEADER_CRC);
}

enum rmec_status fragment_parse_header(const uint8_t *fragment, size_t size, struct header *header,
                                       struct rmec_report *report)
{
    header->index = RMEC_MAX_FRAGMENTS;
    if (size < RMEC_HEADER_SIZE)
        return FAIL(report, RMEC_BAD_FRAGMENT, "it has %zu bytes, too few for a header", size);
    if (load32(fragment + AT_MAGIC) == __builtin_bswap32(MAGIC))
        return FAIL(report, RMEC_UNSUPPORTED, "it was written on a big-endian host");
    if (load32(fragment + AT_MAGIC) != MAGIC || !load32(fragment + AT_LIBRARY_VERSION))
        return FAIL(report, RMEC_BAD_FRAGMENT, "it has no fragment header");
    if (!find_crc_kind(fragment, &header->style.crc_kind))
        return FAIL(report, RMEC_BAD_FRAGMENT, "its header is damaged");

    bool ours = fragment[AT_BACKEND] == BACKEND_RM_TRACE;
    header->index = load32(fragment + AT_INDEX);
    header->style.library_version = load32(fragment + AT_LIBRARY_VERSION);
    header->style.checksum_type = fragment[AT_CHECKSUM_TYPE];
    header->identity = (struct identity){.backend = fragment[AT_BACKEND],
                                         .backend_version = load32(fragment + AT_BACKEND_VERSION),
                                         .payload_size = load32(fragment + AT_PAYLOAD_SIZE),
                                         .checks_size = load32(fragment + AT_METADATA_SIZE),
                                         .data_size = load32(fragment + AT_DATA_SIZE_HIGH)
                                                          ? UINT32_MAX
                                                          : load32(fragment + AT_DATA_SIZE),
                                         .position = ours ? load32(fragment + AT_POSITION) : 0,
                                         .tag = ours ? load32(fragment + AT_TAG) : 0};
    return header_check(header, report);
}

enum rmec_status fragment_parse(const uint8_t *fragment, size_t size, struct header *header,
                                struct rmec_report *report)
{
    enum rmec_status status = fragment_parse_header(fragment, size, header, report);
    if (!status && size != identity_fragment_size(&header->identity))
        return FAIL(report, RMEC_BAD_FRAGMENT, "it has %zu bytes, and its header says %zu", size,
                    identity_fragment_size(&header->identity));
    return status;
}

enum rmec_status fragment_check_payload(const uint8_t *fragment, struct rmec_report *report)
{
    const uint8_t *payload = fragment + RMEC_HEADER_SIZE;
    size_t size = load32(fragment + AT_PAYLOAD_SIZE);
    uint32_t stored = load32(fragment + AT_CHECKSUM);
    if (fragment[AT_CHECKSUM_TYPE] != CHECKSUM_TYPE_CRC32 ||
        stored == checksum(CRC_ZLIB, payload, size) ||
        stored == checksum(CRC_LEGACY, payload, size))
        return RMEC_OK;
    return FAIL(report, RMEC_BAD_CHECKSUM, "its payload fails its checksum");
}

void fragment_label(uint8_t *fragment, const struct identity *identity)
{
    store32(fragment + AT_POSITION, identity->position);
    store32(fragment + AT_TAG, identity->tag);
}

void fragment_seal(uint8_t *fragment, const struct header *header)
{
    const struct identity *identity = &header->identity;
    const struct style *style = &header->style;
    memset(fragment, 0, RMEC_HEADER_SIZE);
    store32(fragment + AT_INDEX, header->index);
    store32(fragment + AT_PAYLOAD_SIZE, identity->payload_size);
    store32(fragment + AT_METADATA_SIZE, identity->checks_size);
    store32(fragment + AT_DATA_SIZE, identity->data_size);
    fragment[AT_CHECKSUM_TYPE] = (uint8_t)style->checksum_type;
    if (style->checksum_type == CHECKSUM_TYPE_CRC32)
        store32(fragment + AT_CHECKSUM,
                checksum(style->crc_kind, fragment + RMEC_HEADER_SIZE, identity->payload_size));
    fragment_label(fragment, identity);
    fragment[AT_BACKEND] = (uint8_t)identity->backend;
    store32(fragment + AT_BACKEND_VERSION, identity->backend_version);
    store32(fragment + AT_MAGIC, MAGIC);
    store32(fragment + AT_LIBRARY_VERSION, style->library_version);
    if (style->crc_kind != CRC_ABSENT)
        store32(fragment + AT_HEADER_CRC, checksum(style->crc_kind, fragment, AT_MAGIC));
}

enum rmec_status blame_fragment(struct rmec_report *report, enum rmec_status status, unsigned index)
{
    if (rmec_set_add(&report->bad, index))
        return FAIL(report, status, "fragment %u: %s", index, report->message);
    return FAIL(report, status, "a fragment is unreadable: %s", report->message);
}

struct header header_for_rebuilt(const struct header *sources, unsigned index)
{
    struct header header = *sources;
    header.index = index;
    /* An operator asks for the legacy CRC while some nodes can read no other. */
    if (header.style.crc_kind == CRC_ZLIB)
        header.style.crc_kind = checksum_kind_to_write();
    return header;
}

enum rmec_status rmec_fragment_inspect(const void *fragment, size_t size, struct rmec_info *info,
                                       struct rmec_report *report)
{
    struct rmec_report spare;
    report = report_begin(report, &spare);
    if ((!fragment && size) || !info)
        return FAIL_NULL(report);
    struct header header;
    enum rmec_status status = fragment_parse_header(fragment, size, &header, report);
    if (!status)
        header_describe(&header, identity_fragment_size(&header.identity), info);
    return status;
}

enum rmec_status rmec_fragment_restamp(void *fragment, size_t size, uint32_t version,
                                       struct rmec_report *report)
{
    struct rmec_report spare;
    report = report_begin(report, &spare);
    if (!fragment)
        return FAIL_NULL(report);
    if (version < FIRST_VERSION_WITH_HEADER_CRC)
        return FAIL(report, RMEC_INVALID, "the liberasurecode release must be 1.2.0 or later");
    struct header header;
    enum rmec_status status = fragment_parse(fragment, size, &header, report);
    /* A new checksum must not bless a payload that failed the old one. */
    if (status || (status = fragment_check_payload(fragment, report)))
        return blame_fragment(report, status, header.index);
    header.style.library_version = version;
    header.style.crc_kind = version < 0x010600 ? CRC_LEGACY : checksum_kind_to_write();
    fragment_seal(fragment, &header);
    return RMEC_OK;
}
