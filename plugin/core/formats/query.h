/* What a repairer asks of one helper. docs/formats.md has the layout. */
#ifndef RMEC_FORMATS_QUERY_H
#define RMEC_FORMATS_QUERY_H

#include "codes/spec.h"
#include "kernels/layout.h"

#define QUERY_FORMAT 1

struct query {
    enum family_id family;
    enum backend backend;
    unsigned planes;           /* the bits in a symbol of the fragment */
    unsigned bits;             /* how many of them the trace has */
    uint16_t mask[MAX_PLANES]; /* the planes whose XOR is each plane of the trace */
};

/* The query for no planes: signatures alone. */
struct query query_witness(const struct spec *spec);

enum rmec_status query_parse(const uint8_t *bytes, size_t size, struct query *query,
                             struct rmec_report *report);

/* Parses a query that other bytes follow. */
enum rmec_status query_parse_prefix(const uint8_t *bytes, size_t size, struct query *query,
                                    struct rmec_report *report);

/* The bits of each symbol that the helper reads. */
unsigned query_bits_read(const struct query *query);

size_t query_size(const struct query *query);
void query_write(const struct query *query, uint8_t *bytes);
bool query_equal(const struct query *a, const struct query *b);

static inline struct layout query_layout(const struct query *query, size_t payload_size)
{
    return (struct layout){query->planes, query->backend != BACKEND_RM_TRACE, payload_size};
}

#endif
