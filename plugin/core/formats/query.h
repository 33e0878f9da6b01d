/* What a repairer asks of one helper. docs/formats.md has the layout. */
#ifndef RMEC_FORMATS_QUERY_H
#define RMEC_FORMATS_QUERY_H

#include "codes/spec.h"
#include "kernels/layout.h"

/* The newest version of queries and traces. That of fragments is NEWEST_FORMAT. */
#define NEWEST_QUERY 3

/* The version in which a query lists its slices. */
#define LIST_VERSION 3

/* Which slices of a layered fragment a trace has. */
enum selection {
    NO_SLICES = 0, /* and every check */
    ALL_SLICES = 1,
    SLICES_BY_DIGIT = 2,
    LISTED_SLICES = 3 /* this is version 3, which has no byte for it */
};

struct query {
    enum family_id family;
    enum backend backend;
    unsigned planes; /* the bits in a symbol of the fragment */
    unsigned bits;   /* how many of them the trace has */

    /* For a scalar code: the planes whose XOR is each plane of the trace. */
    uint16_t mask[MAX_PLANES];

    /* For a layered one. */
    struct {
        uint8_t m;
        uint8_t digits;
        uint8_t selection;
        uint8_t digit;
        uint8_t value;
    } slices;
    struct rmec_set read; /* the numbers of the slices that its helper reads */
};

/* The query for no planes: signatures alone. */
struct query query_witness(const struct spec *spec);

/* For a layered code: the query for these slices, at least one, in the oldest version that can name
 * them. */
struct query query_for_slices(const struct spec *spec, struct rmec_set slices);

/* The slices of a layered fragment in whose numbers a digit has a value. */
struct rmec_set slices_by_digit(unsigned m, unsigned digits, unsigned digit, unsigned value);

enum rmec_status query_parse(const uint8_t *bytes, size_t size, struct query *query,
                             struct rmec_report *report);

/* Parses a query that other bytes follow. */
enum rmec_status query_parse_prefix(const uint8_t *bytes, size_t size, struct query *query,
                                    struct rmec_report *report);

unsigned query_version(const struct query *query);
size_t query_size(const struct query *query);
void query_write(const struct query *query, uint8_t *bytes);
bool query_equal(const struct query *a, const struct query *b);

/* The bits of each symbol that the helper reads. */
unsigned query_bits_read(const struct query *query);

/* The slices of the fragment; a scalar code's payload is one. */
unsigned query_slices(const struct query *query);
bool query_reads_slice(const struct query *query, unsigned slice);

/* For a layered code. */
static inline unsigned query_slices_sent(const struct query *query)
{
    return query->bits / 8;
}

/* For a scalar code. */
static inline struct layout query_layout(const struct query *query, size_t payload_size)
{
    return (struct layout){query->planes, query->backend != BACKEND_RM_TRACE, payload_size};
}

#endif
