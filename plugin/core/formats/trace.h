/* The header of what a helper sends. docs/formats.md has the layout. */
#ifndef RMEC_FORMATS_TRACE_H
#define RMEC_FORMATS_TRACE_H

#include "codes/consistency.h"
#include "formats/header.h"
#include "formats/query.h"

struct trace {
    struct header header; /* of the helper's fragment */
    struct query query;
    struct signatures signatures; /* of that fragment's planes, for a scalar code */
};

/* What follows the payload in a fragment that the query is for. */
size_t query_checks_size(const struct query *query);

size_t trace_header_size(const struct query *query);
size_t trace_size(const struct query *query, size_t payload_size);

/* Parses the header alone. A failure's message says what "it" has, and header.index is past every
 * stripe unless the header is sound enough to name its helper. */
enum rmec_status trace_parse_header(const uint8_t *bytes, size_t size, struct trace *trace,
                                    struct rmec_report *report);

/* What the answer to a query looks like, whatever its stripe. */
struct trace_form {
    uint8_t query[RMEC_MAX_QUERY]; /* as it is sent */
    uint8_t query_size;
    uint8_t format;
    uint8_t signatures_size;
    uint8_t header_size;
    uint16_t parts; /* of the body: its planes or slices */
    uint16_t checks_size;
};

void trace_form_of(struct trace_form *form, const struct query *query);

/* A short cut for a stripe's traces once the header of the first has parsed, as `first`. It holds
 * if each is whole and sound, is from another of `helpers`, has that helper's form, and says the
 * same of its stripe and style. The bodies and signatures are then filled in. All arrays but
 * `traces` go by fragment index, and the forms are for the layout of the first's query. */
bool traces_match(const struct rmec_buffer *traces, size_t count, const struct trace *first,
                  struct rmec_set helpers, const struct trace_form *forms, const uint8_t **bodies,
                  struct signatures *signatures);

/* For a whole trace whose header parsed: false if that header has a CRC that the rest fails. */
bool trace_body_holds(const struct trace *trace, const uint8_t *bytes);

/* The rest of the trace must be written first. */
void trace_write_header(const struct trace *trace, uint8_t *bytes);

/* Whether a fragment with this header has the layout that the query is for. */
bool query_fits(const struct query *query, const struct header *header);

#endif
