#include "formats/query.h"

#include "algebra/span.h"
#include "base/report.h"

enum {
    AT_FORMAT,
    AT_BACKEND,
    AT_PLANES,
    AT_BITS,
    AT_MASKS
};

struct query query_witness(const struct spec *spec)
{
    return (struct query){
        .family = spec->family, .backend = spec->backend, .planes = spec_symbol_bits(spec)};
}

unsigned query_bits_read(const struct query *query)
{
    return query->planes;
}

size_t query_size(const struct query *query)
{
    return AT_MASKS + query->bits * divide_up(query->planes, 8);
}

enum rmec_status query_parse_prefix(const uint8_t *bytes, size_t size, struct query *query,
                                    struct rmec_report *report)
{
    if (size < AT_MASKS || !bytes[AT_FORMAT])
        return FAIL(report, RMEC_BAD_QUERY, "this is not a query; take one from a plan");
    if (bytes[AT_FORMAT] > QUERY_FORMAT)
        return FAIL(report, RMEC_UNSUPPORTED,
                    "the query has format %u, and this rmec reads format %u: upgrade rmec",
                    bytes[AT_FORMAT], QUERY_FORMAT);
    *query = (struct query){
        .backend = bytes[AT_BACKEND], .planes = bytes[AT_PLANES], .bits = bytes[AT_BITS]};
    bool known = query->backend == BACKEND_RM_TRACE
                     ? query->planes >= 2 && query->planes <= 8
                     : query->planes && query->planes == backend_planes(query->backend);
    if (!known)
        return FAIL(report, RMEC_BAD_QUERY, "the query is for no layout that rmec knows");
    if (query->bits > query->planes || size < query_size(query))
        return FAIL(report, RMEC_BAD_QUERY, "the query is cut short, or asks for too many planes");

    struct span span = {0};
    size_t width = divide_up(query->planes, 8);
    for (size_t i = 0; i < query->bits; i++) {
        memcpy(&query->mask[i], bytes + AT_MASKS + i * width, width);
        if (query->mask[i] >> query->planes || !span_add(&span, query->mask[i]))
            return FAIL(report, RMEC_BAD_QUERY,
                        "the query's rows are not independent rows of %u bits", query->planes);
    }
    return RMEC_OK;
}

enum rmec_status query_parse(const uint8_t *bytes, size_t size, struct query *query,
                             struct rmec_report *report)
{
    if (size > RMEC_MAX_QUERY)
        return FAIL(report, RMEC_BAD_QUERY, "a query has at most %d bytes, and this has %zu",
                    RMEC_MAX_QUERY, size);
    enum rmec_status status = query_parse_prefix(bytes, size, query, report);
    if (!status && size != query_size(query))
        return FAIL(report, RMEC_BAD_QUERY, "the query has bytes after its end");
    return status;
}

void query_write(const struct query *query, uint8_t *bytes)
{
    bytes[AT_FORMAT] = QUERY_FORMAT;
    bytes[AT_BACKEND] = (uint8_t)query->backend;
    bytes[AT_PLANES] = (uint8_t)query->planes;
    bytes[AT_BITS] = (uint8_t)query->bits;
    size_t width = divide_up(query->planes, 8);
    for (size_t i = 0; i < query->bits; i++)
        memcpy(bytes + AT_MASKS + i * width, &query->mask[i], width);
}

bool query_equal(const struct query *a, const struct query *b)
{
    return a->backend == b->backend && a->planes == b->planes && a->bits == b->bits &&
           memcmp(a->mask, b->mask, a->bits * sizeof *a->mask) == 0;
}
