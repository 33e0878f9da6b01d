#include "formats/query.h"

#include "algebra/span.h"
#include "base/report.h"
#include "codes/couplings.h"

enum {
    AT_FORMAT = 0,
    AT_BACKEND = 1,
    /* Format 1 */
    AT_PLANES = 2,
    AT_BITS = 3,
    AT_MASKS = 4,
    /* Format 2 */
    AT_SLICES = 2,
    LAYERED_SIZE = 7
};

_Static_assert(sizeof((struct query){0}.slices) == LAYERED_SIZE - AT_SLICES,
               "it is copied as bytes");

static struct query select_slices(unsigned m, unsigned digits, enum selection selection,
                                  unsigned digit, unsigned value)
{
    unsigned planes = 8 * power(m, digits);
    return (struct query){
        .family = FAMILY_LAYERED,
        .backend = BACKEND_RM_TRACE,
        .planes = planes,
        .bits = selection == NO_SLICES ? 0 : planes / (selection == ALL_SLICES ? 1 : m),
        .slices = {(uint8_t)m, (uint8_t)digits, (uint8_t)selection, (uint8_t)digit,
                   (uint8_t)value}};
}

struct query query_witness(const struct spec *spec)
{
    if (spec->family == FAMILY_LAYERED)
        return select_slices(spec->m, spec->digits, NO_SLICES, 0, 0);
    return (struct query){.backend = spec->backend, .planes = spec_symbol_bits(spec)};
}

struct query query_whole(const struct spec *spec)
{
    return select_slices(spec->m, spec->digits, ALL_SLICES, 0, 0);
}

struct query query_by_digit(const struct spec *spec, unsigned digit, unsigned value)
{
    return select_slices(spec->m, spec->digits, SLICES_BY_DIGIT, digit, value);
}

unsigned query_bits_read(const struct query *query)
{
    return query->slices.selection == SLICES_BY_DIGIT ? query->bits : query->planes;
}

unsigned query_slices(const struct query *query)
{
    return query->family == FAMILY_LAYERED ? query->planes / 8 : 1;
}

bool query_reads_slice(const struct query *query, unsigned slice)
{
    if (query->slices.selection != SLICES_BY_DIGIT)
        return true;
    unsigned weight = power(query->slices.m, query->slices.digits - 1U - query->slices.digit);
    return slice / weight % query->slices.m == query->slices.value;
}

size_t query_size(const struct query *query)
{
    if (query->family == FAMILY_LAYERED)
        return LAYERED_SIZE;
    return AT_MASKS + query->bits * divide_up(query->planes, 8);
}

static enum rmec_status parse_masks(const uint8_t *bytes, size_t size, struct query *query,
                                    struct rmec_report *report)
{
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

static enum rmec_status parse_slices(const uint8_t *bytes, size_t size, struct query *query,
                                     struct rmec_report *report)
{
    if (size < LAYERED_SIZE)
        return FAIL(report, RMEC_BAD_QUERY, "the query is cut short");
    memcpy(&query->slices, bytes + AT_SLICES, sizeof query->slices);
    unsigned m = query->slices.m;
    unsigned digits = query->slices.digits;
    unsigned digit = query->slices.digit;
    unsigned value = query->slices.value;
    if (bytes[AT_BACKEND] != BACKEND_RM_TRACE || !most_layered_fragments(m, digits))
        return FAIL(report, RMEC_BAD_QUERY, "the query is for no layout that rmec knows");
    if (query->slices.selection == SLICES_BY_DIGIT
            ? digit >= digits || value >= m
            : query->slices.selection > SLICES_BY_DIGIT || digit || value)
        return FAIL(report, RMEC_BAD_QUERY, "the query names no slices of its layout");
    *query = select_slices(m, digits, query->slices.selection, digit, value);
    return RMEC_OK;
}

enum rmec_status query_parse_prefix(const uint8_t *bytes, size_t size, struct query *query,
                                    struct rmec_report *report)
{
    if (size < AT_MASKS || !bytes[AT_FORMAT])
        return FAIL(report, RMEC_BAD_QUERY, "this is not a query; take one from a plan");
    if (bytes[AT_FORMAT] > NEWEST_FORMAT)
        return FAIL(report, RMEC_UNSUPPORTED,
                    "the query has format %u, and this rmec reads up to %u: upgrade rmec",
                    bytes[AT_FORMAT], NEWEST_FORMAT);
    if (bytes[AT_FORMAT] == family_format(FAMILY_LAYERED))
        return parse_slices(bytes, size, query, report);
    return parse_masks(bytes, size, query, report);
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
    bytes[AT_FORMAT] = (uint8_t)family_format(query->family);
    bytes[AT_BACKEND] = (uint8_t)query->backend;
    if (query->family == FAMILY_LAYERED) {
        memcpy(bytes + AT_SLICES, &query->slices, sizeof query->slices);
        return;
    }
    bytes[AT_PLANES] = (uint8_t)query->planes;
    bytes[AT_BITS] = (uint8_t)query->bits;
    size_t width = divide_up(query->planes, 8);
    for (size_t i = 0; i < query->bits; i++)
        memcpy(bytes + AT_MASKS + i * width, &query->mask[i], width);
}

bool query_equal(const struct query *a, const struct query *b)
{
    if (a->family != b->family || a->backend != b->backend || a->planes != b->planes ||
        a->bits != b->bits)
        return false;
    if (a->family == FAMILY_LAYERED)
        return memcmp(&a->slices, &b->slices, sizeof a->slices) == 0;
    return memcmp(a->mask, b->mask, a->bits * sizeof *a->mask) == 0;
}
