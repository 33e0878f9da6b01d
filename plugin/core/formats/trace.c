#include "formats/trace.h"

#include "base/report.h"
#include "kernels/crc.h"
#include "kernels/tiles.h"

enum {
    AT_MAGIC = 0,
    AT_FORMAT = 3,
    AT_INDEX = 4,
    AT_CHECKSUM_TYPE = 5,
    AT_CRC_KIND = 6,
    AT_HEADER_SIZE = 7,
    AT_LIBRARY_VERSION = 8,
    AT_BACKEND_VERSION = 12,
    AT_PAYLOAD_SIZE = 16,
    AT_DATA_SIZE = 20,
    AT_POSITION = 24,
    AT_TAG = 28,
    AT_QUERY = 32
};

#define CRC_SIZE 4
#define SIGNATURE_SIZE ((size_t)4)

/* The planes after the header keep the alignment of the buffer. */
#define HEADER_ALIGNMENT 16

static const uint8_t magic[] = {'R', 'M', 'T'};

size_t query_checks_size(const struct query *query)
{
    return query->family == FAMILY_LAYERED ? query_slices(query) * CHECK_SIZE : 0;
}

/* Its checks come with no slices to compare them with, so their CRC stands as its one signature. */
static bool is_layered_witness(const struct query *query)
{
    return query->family == FAMILY_LAYERED && !query->bits;
}

static size_t signatures_size(const struct query *query)
{
    return (query->family == FAMILY_SCALAR ? query->planes : is_layered_witness(query)) *
           SIGNATURE_SIZE;
}

size_t trace_header_size(const struct query *query)
{
    return round_up(AT_QUERY + query_size(query) + signatures_size(query) + CRC_SIZE,
                    HEADER_ALIGNMENT);
}

/* A trace's body is some planes, or some slices and their checks. */
static size_t body_parts(const struct query *query)
{
    return query->family == FAMILY_LAYERED ? query_slices_sent(query) : query->bits;
}

static size_t part_size(const struct query *query, size_t payload_size)
{
    if (query->family == FAMILY_LAYERED)
        return payload_size / query_slices(query);
    struct layout layout = query_layout(query, payload_size);
    return layout_plane_size(&layout);
}

static size_t body_checks_size(const struct query *query)
{
    return query->family == FAMILY_LAYERED ? query_bits_read(query) / 8 * CHECK_SIZE : 0;
}

size_t trace_size(const struct query *query, size_t payload_size)
{
    return trace_header_size(query) + body_parts(query) * part_size(query, payload_size) +
           body_checks_size(query);
}

bool query_fits(const struct query *query, const struct header *header)
{
    const struct identity *identity = &header->identity;
    if (identity->backend != query->backend || identity_family(identity) != query->family)
        return false;
    if (query->family == FAMILY_SCALAR)
        return header_layout(header).planes == query->planes;
    struct spec spec;
    return spec_from_id(identity->backend_version, &spec) && spec.m == query->slices.m &&
           spec.digits == query->slices.digits;
}

static bool crc_holds(const uint8_t *header, size_t size)
{
    return load32(header + size - CRC_SIZE) == checksum(CRC_ZLIB, header, size - CRC_SIZE);
}

static enum rmec_status check_envelope(const uint8_t *bytes, size_t size,
                                       struct rmec_report *report)
{
    if (size < AT_QUERY || memcmp(bytes + AT_MAGIC, magic, sizeof magic) != 0)
        return FAIL(report, RMEC_BAD_TRACE, "it has no trace header");
    size_t header_size = bytes[AT_HEADER_SIZE];
    if (header_size < AT_QUERY + CRC_SIZE || header_size > size || !crc_holds(bytes, header_size))
        return FAIL(report, RMEC_BAD_TRACE, "its header is damaged or cut short");
    if (!bytes[AT_FORMAT] || bytes[AT_FORMAT] > NEWEST_QUERY)
        return FAIL(report, RMEC_UNSUPPORTED,
                    "it has trace format %u, and this rmec reads up to %u: upgrade rmec",
                    bytes[AT_FORMAT], NEWEST_QUERY);
    return RMEC_OK;
}

enum rmec_status trace_parse_header(const uint8_t *bytes, size_t size, struct trace *trace,
                                    struct rmec_report *report)
{
    trace->header.index = RMEC_MAX_FRAGMENTS;
    enum rmec_status status = check_envelope(bytes, size, report);
    if (status)
        return status;
    *trace = (struct trace){.header.index = bytes[AT_INDEX]};
    size_t header_size = bytes[AT_HEADER_SIZE];
    if (query_parse_prefix(bytes + AT_QUERY, header_size - AT_QUERY, &trace->query, report) ||
        bytes[AT_FORMAT] != query_version(&trace->query) ||
        header_size != trace_header_size(&trace->query) || bytes[AT_CRC_KIND] > CRC_ABSENT)
        return FAIL(report, RMEC_BAD_TRACE, "its header is malformed");

    trace->header.style = (struct style){load32(bytes + AT_LIBRARY_VERSION),
                                         bytes[AT_CHECKSUM_TYPE], bytes[AT_CRC_KIND]};
    trace->header.identity =
        (struct identity){.backend = trace->query.backend,
                          .backend_version = load32(bytes + AT_BACKEND_VERSION),
                          .payload_size = load32(bytes + AT_PAYLOAD_SIZE),
                          .checks_size = (uint32_t)query_checks_size(&trace->query),
                          .data_size = load32(bytes + AT_DATA_SIZE),
                          .position = load32(bytes + AT_POSITION),
                          .tag = load32(bytes + AT_TAG)};
    memcpy(trace->signatures.plane, bytes + AT_QUERY + query_size(&trace->query),
           signatures_size(&trace->query));
    status = header_check(&trace->header, report);
    if (status)
        return status == RMEC_UNSUPPORTED ? status : RMEC_BAD_TRACE;
    if (!query_fits(&trace->query, &trace->header))
        return FAIL(report, RMEC_BAD_TRACE, "its query does not fit its code");
    return RMEC_OK;
}

void trace_form_of(struct trace_form *form, const struct query *query)
{
    *form = (struct trace_form){.query_size = (uint8_t)query_size(query),
                                .format = (uint8_t)query_version(query),
                                .signatures_size = (uint8_t)signatures_size(query),
                                .header_size = (uint8_t)trace_header_size(query),
                                .parts = (uint16_t)body_parts(query),
                                .checks_size = (uint16_t)body_checks_size(query)};
    query_write(query, form->query);
}

/* One CRC of many headers takes a fraction of the time of one each. Bytes that end with their own
 * CRC have this one, so a header that starts with it added takes the CRC on as if from the start.
 */
#define CRC_OF_SOUND_BYTES 0x2144df1cU

struct chain {
    uint32_t crc;
    size_t size;
    _Alignas(HEADER_ALIGNMENT) uint8_t bytes[1024];
};

static uint32_t chain_flush(struct chain *chain)
{
    chain->crc = crc_update(chain->crc, chain->bytes, chain->size);
    chain->size = 0;
    return chain->crc;
}

static void chain_add(struct chain *chain, const uint8_t *header, size_t size)
{
    if (chain->size + size > sizeof chain->bytes)
        chain_flush(chain);
    uint8_t *copy = chain->bytes + chain->size;
    copy_short(copy, header, size);
    store32(copy, load32(header) ^ CRC_OF_SOUND_BYTES);
    chain->size += size;
}

static bool same_fields(const uint8_t *a, const uint8_t *b, size_t first, size_t end)
{
    return memcmp(a + first, b + first, end - first) == 0;
}

static bool has_form(struct rmec_buffer trace, const struct trace_form *form, size_t part,
                     const uint8_t *model)
{
    const uint8_t *bytes = trace.data;
    return trace.size == form->header_size + form->parts * part + form->checks_size &&
           same_fields(bytes, model, AT_MAGIC, AT_FORMAT) && bytes[AT_FORMAT] == form->format &&
           same_fields(bytes, model, AT_CHECKSUM_TYPE, AT_HEADER_SIZE) &&
           bytes[AT_HEADER_SIZE] == form->header_size &&
           same_fields(bytes, model, AT_LIBRARY_VERSION, AT_QUERY) &&
           memcmp(bytes + AT_QUERY, form->query, form->query_size) == 0;
}

bool traces_match(const struct rmec_buffer *traces, size_t count, const struct trace *first,
                  struct rmec_set helpers, const struct trace_form *forms, const uint8_t **bodies,
                  struct signatures *signatures)
{
    size_t part = part_size(&first->query, first->header.identity.payload_size);
    struct chain chain;
    chain.crc = CRC_OF_SOUND_BYTES;
    chain.size = 0;
    struct rmec_set answered = {{0}};
    for (const struct rmec_buffer *trace = traces; trace < traces + count; trace++) {
        const uint8_t *bytes = trace->data;
        if (!bytes || trace->size <= AT_INDEX)
            return false;
        unsigned index = bytes[AT_INDEX];
        if (!rmec_set_has(&helpers, index) || rmec_set_has(&answered, index) ||
            !has_form(*trace, &forms[index], part, traces->data))
            return false;
        const struct trace_form *form = &forms[index];
        rmec_set_add(&answered, index);
        chain_add(&chain, bytes, form->header_size);
        copy_short((uint8_t *)signatures[index].plane, bytes + AT_QUERY + form->query_size,
                   form->signatures_size);
        bodies[index] = bytes + form->header_size;
    }
    return chain_flush(&chain) == CRC_OF_SOUND_BYTES;
}

static uint32_t witness_crc(const struct query *query, const uint8_t *bytes)
{
    return checksum(CRC_ZLIB, bytes + trace_header_size(query), query_checks_size(query));
}

bool trace_body_holds(const struct trace *trace, const uint8_t *bytes)
{
    /* Release 1.1.0 leaves zeros for the CRC. */
    uint32_t crc = trace->signatures.plane[0];
    return !is_layered_witness(&trace->query) || !crc || crc == witness_crc(&trace->query, bytes);
}

void trace_write_header(const struct trace *trace, uint8_t *bytes)
{
    const struct header *header = &trace->header;
    size_t size = trace_header_size(&trace->query);
    memset(bytes, 0, size);
    memcpy(bytes + AT_MAGIC, magic, sizeof magic);
    bytes[AT_FORMAT] = (uint8_t)query_version(&trace->query);
    bytes[AT_INDEX] = (uint8_t)header->index;
    bytes[AT_CHECKSUM_TYPE] = (uint8_t)header->style.checksum_type;
    bytes[AT_CRC_KIND] = (uint8_t)header->style.crc_kind;
    bytes[AT_HEADER_SIZE] = (uint8_t)size;
    store32(bytes + AT_LIBRARY_VERSION, header->style.library_version);
    store32(bytes + AT_BACKEND_VERSION, header->identity.backend_version);
    store32(bytes + AT_PAYLOAD_SIZE, header->identity.payload_size);
    store32(bytes + AT_DATA_SIZE, header->identity.data_size);
    store32(bytes + AT_POSITION, header->identity.position);
    store32(bytes + AT_TAG, header->identity.tag);
    query_write(&trace->query, bytes + AT_QUERY);
    uint8_t *signatures = bytes + AT_QUERY + query_size(&trace->query);
    if (is_layered_witness(&trace->query))
        store32(signatures, witness_crc(&trace->query, bytes));
    else
        memcpy(signatures, trace->signatures.plane, signatures_size(&trace->query));
    store32(bytes + size - CRC_SIZE, checksum(CRC_ZLIB, bytes, size - CRC_SIZE));
}

enum rmec_status rmec_trace_inspect(const void *trace, size_t size, struct rmec_info *info,
                                    struct rmec_report *report)
{
    struct rmec_report spare;
    report = report_begin(report, &spare);
    if ((!trace && size) || !info)
        return FAIL_NULL(report);
    struct trace parsed;
    enum rmec_status status = trace_parse_header(trace, size, &parsed, report);
    if (!status)
        header_describe(&parsed.header,
                        trace_size(&parsed.query, parsed.header.identity.payload_size), info);
    return status;
}
