#include "formats/query.h"

#include "algebra/span.h"
#include "base/report.h"
#include "base/set.h"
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
    LAYERED_SIZE = 7,
    /* Format 3 */
    AT_M = 2,
    AT_DIGITS = 3,
    AT_BITMAP = 4
};

_Static_assert(MOST_SLICES <= RMEC_MAX_FRAGMENTS, "a set has room for the numbers of all slices");
_Static_assert(AT_BITMAP + MOST_SLICES / 8 <= RMEC_MAX_QUERY, "and a query for that set");
_Static_assert(sizeof((struct query){0}.slices) == LAYERED_SIZE - AT_SLICES,
               "it is copied as bytes");

struct rmec_set slices_by_digit(unsigned m, unsigned digits, unsigned digit, unsigned value)
{
    unsigned weight = power(m, digits - 1 - digit);
    unsigned count = power(m, digits);
    struct rmec_set slices = {{0}};
    for (unsigned first = value * weight; first < count; first += m * weight)
        for (unsigned slice = first; slice < first + weight; slice++)
            rmec_set_add(&slices, slice);
    return slices;
}

static struct query list_slices(unsigned m, unsigned digits, struct rmec_set slices)
{
    return (struct query){.family = FAMILY_LAYERED,
                          .backend = BACKEND_RM_TRACE,
                          .planes = 8 * power(m, digits),
                          .bits = 8 * set_count(slices),
                          .slices = {(uint8_t)m, (uint8_t)digits, LISTED_SLICES, 0, 0},
                          .read = slices};
}

static struct query select_slices(unsigned m, unsigned digits, enum selection selection,
                                  unsigned digit, unsigned value)
{
    struct query query =
        list_slices(m, digits,
                    selection == SLICES_BY_DIGIT ? slices_by_digit(m, digits, digit, value)
                                                 : set_below(power(m, digits)));
    query.slices.selection = (uint8_t)selection;
    query.slices.digit = (uint8_t)digit;
    query.slices.value = (uint8_t)value;
    if (selection == NO_SLICES)
        query.bits = 0;
    return query;
}

struct query query_witness(const struct spec *spec)
{
    if (spec->family == FAMILY_LAYERED)
        return select_slices(spec->m, spec->digits, NO_SLICES, 0, 0);
    return (struct query){.backend = spec->backend, .planes = spec_symbol_bits(spec)};
}

struct query query_for_slices(const struct spec *spec, struct rmec_set slices)
{
    if (set_count(slices) == spec_slices(spec))
        return select_slices(spec->m, spec->digits, ALL_SLICES, 0, 0);
    for (unsigned digit = 0; digit < spec->digits; digit++) {
        unsigned value = set_next(&slices, 0) / power(spec->m, spec->digits - 1 - digit) % spec->m;
        struct query query = select_slices(spec->m, spec->digits, SLICES_BY_DIGIT, digit, value);
        if (set_equal(query.read, slices))
            return query;
    }
    return list_slices(spec->m, spec->digits, slices);
}

unsigned query_bits_read(const struct query *query)
{
    return query->family == FAMILY_LAYERED && query->bits ? query->bits : query->planes;
}

unsigned query_slices(const struct query *query)
{
    return query->family == FAMILY_LAYERED ? query->planes / 8 : 1;
}

bool query_reads_slice(const struct query *query, unsigned slice)
{
    return query->family != FAMILY_LAYERED || rmec_set_has(&query->read, slice);
}

unsigned query_version(const struct query *query)
{
    return query->slices.selection == LISTED_SLICES ? LIST_VERSION : family_format(query->family);
}

size_t query_size(const struct query *query)
{
    if (query_version(query) == LIST_VERSION)
        return AT_BITMAP + divide_up(query_slices(query), 8);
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

static enum rmec_status parse_selection(const uint8_t *bytes, size_t size, struct query *query,
                                        struct rmec_report *report)
{
    if (size < LAYERED_SIZE)
        return FAIL(report, RMEC_BAD_QUERY, "the query is cut short");
    memcpy(&query->slices, bytes + AT_SLICES, sizeof query->slices);
    unsigned m = query->slices.m;
    unsigned digits = query->slices.digits;
    unsigned digit = query->slices.digit;
    unsigned value = query->slices.value;
    if (query->slices.selection == SLICES_BY_DIGIT
            ? digit >= digits || value >= m
            : query->slices.selection > SLICES_BY_DIGIT || digit || value)
        return FAIL(report, RMEC_BAD_QUERY, "the query names no slices of its layout");
    *query = select_slices(m, digits, query->slices.selection, digit, value);
    return RMEC_OK;
}

static enum rmec_status parse_list(const uint8_t *bytes, size_t size, struct query *query,
                                   struct rmec_report *report)
{
    unsigned count = power(bytes[AT_M], bytes[AT_DIGITS]);
    if (size < AT_BITMAP + divide_up(count, 8))
        return FAIL(report, RMEC_BAD_QUERY, "the query is cut short");
    struct rmec_set slices = {{0}};
    memcpy(slices.bits, bytes + AT_BITMAP, divide_up(count, 8));
    if (set_is_empty(slices) || !set_within(slices, set_below(count)))
        return FAIL(report, RMEC_BAD_QUERY,
                    "the query lists no slice, or one that its layout lacks");
    *query = list_slices(bytes[AT_M], bytes[AT_DIGITS], slices);
    return RMEC_OK;
}

enum rmec_status query_parse_prefix(const uint8_t *bytes, size_t size, struct query *query,
                                    struct rmec_report *report)
{
    if (size < AT_MASKS || !bytes[AT_FORMAT])
        return FAIL(report, RMEC_BAD_QUERY, "this is not a query; take one from a plan");
    if (bytes[AT_FORMAT] > NEWEST_QUERY)
        return FAIL(report, RMEC_UNSUPPORTED,
                    "the query has format %u, and this rmec reads up to %u: upgrade rmec",
                    bytes[AT_FORMAT], NEWEST_QUERY);
    if (bytes[AT_FORMAT] == family_format(FAMILY_SCALAR))
        return parse_masks(bytes, size, query, report);
    if (bytes[AT_BACKEND] != BACKEND_RM_TRACE ||
        !most_layered_fragments(bytes[AT_M], bytes[AT_DIGITS]))
        return FAIL(report, RMEC_BAD_QUERY, "the query is for no layout that rmec knows");
    return bytes[AT_FORMAT] == LIST_VERSION ? parse_list(bytes, size, query, report)
                                            : parse_selection(bytes, size, query, report);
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
    bytes[AT_FORMAT] = (uint8_t)query_version(query);
    bytes[AT_BACKEND] = (uint8_t)query->backend;
    if (query_version(query) == LIST_VERSION) {
        bytes[AT_M] = query->slices.m;
        bytes[AT_DIGITS] = query->slices.digits;
        memcpy(bytes + AT_BITMAP, query->read.bits, query_size(query) - AT_BITMAP);
        return;
    }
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
        return memcmp(&a->slices, &b->slices, sizeof a->slices) == 0 && set_equal(a->read, b->read);
    return memcmp(a->mask, b->mask, a->bits * sizeof *a->mask) == 0;
}
