/* The public calls of the helper's side. */
#include "base/report.h"
#include "coding/handle.h"
#include "formats/fragment.h"

static enum rmec_status parse_request(const void *bytes, size_t size, size_t fragment_size,
                                      struct query *query, size_t *payload_size,
                                      struct rmec_report *report)
{
    enum rmec_status status = query_parse(bytes, size, query, report);
    if (status)
        return status;
    size_t checks_size = query_checks_size(query);
    *payload_size = fragment_size - RMEC_HEADER_SIZE - checks_size;
    /* Slices are a multiple of 8 bytes, as their checks are 8 each. */
    if (fragment_size < RMEC_HEADER_SIZE + checks_size || *payload_size > MAX_PAYLOAD ||
        (checks_size && *payload_size % checks_size))
        return FAIL(report, RMEC_INVALID, "no fragment that the query is for has %zu bytes",
                    fragment_size);
    return RMEC_OK;
}

/* At worst every other slice, between the header and the checks. */
#define MOST_EXTENTS (MOST_SLICES / 2 + 2)

static size_t extend(struct rmec_extent *extents, size_t count, size_t offset, size_t length)
{
    if (extents[count - 1].offset + extents[count - 1].length == offset)
        extents[count - 1].length += length;
    else if (length)
        extents[count++] = (struct rmec_extent){offset, length};
    return count;
}

static size_t list_extents(const struct query *query, size_t payload_size,
                           struct rmec_extent extents[MOST_EXTENTS])
{
    size_t length = payload_size / query_slices(query);
    size_t count = 1;
    extents[0] = (struct rmec_extent){0, RMEC_HEADER_SIZE};
    for (unsigned slice = 0; slice < query_slices(query); slice++)
        if (query_reads_slice(query, slice))
            count = extend(extents, count, RMEC_HEADER_SIZE + slice * length, length);
    return extend(extents, count, RMEC_HEADER_SIZE + payload_size, query_checks_size(query));
}

enum rmec_status rmec_extents(const void *query, size_t query_size, size_t fragment_size,
                              struct rmec_extent extents[], size_t capacity, size_t *count,
                              struct rmec_report *report)
{
    struct rmec_report spare;
    report = report_begin(report, &spare);
    if ((!query && query_size) || (!extents && capacity) || !count)
        return FAIL_NULL(report);
    struct query parsed;
    size_t payload_size;
    enum rmec_status status =
        parse_request(query, query_size, fragment_size, &parsed, &payload_size, report);
    if (status)
        return status;
    struct rmec_extent found[MOST_EXTENTS];
    *count = list_extents(&parsed, payload_size, found);
    if (*count > capacity)
        return FAIL(report, RMEC_NO_ROOM, "the query has %zu extents, the list has room for %zu",
                    *count, capacity);
    for (size_t i = 0; i < *count; i++)
        extents[i] = found[i];
    return RMEC_OK;
}

enum rmec_status rmec_trace_size(const void *query, size_t query_size, size_t fragment_size,
                                 size_t *size, struct rmec_report *report)
{
    struct rmec_report spare;
    report = report_begin(report, &spare);
    if ((!query && query_size) || !size)
        return FAIL_NULL(report);
    struct query parsed;
    size_t payload_size;
    enum rmec_status status =
        parse_request(query, query_size, fragment_size, &parsed, &payload_size, report);
    if (!status)
        *size = trace_size(&parsed, payload_size);
    return status;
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
    if (status || (status = require_sound_kernels(report)))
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
    if (query_bits_read(&made.query) == made.query.planes &&
        fragment_check_payload(fragment, report))
        return blame_fragment(report, RMEC_BAD_CHECKSUM, made.header.index);

    status = family_of(made.query.family)
                 ->trace(&made, (const uint8_t *)fragment + RMEC_HEADER_SIZE,
                         (uint8_t *)trace + trace_header_size(&made.query), report);
    if (status)
        return status;
    trace_write_header(&made, trace);
    return RMEC_OK;
}
