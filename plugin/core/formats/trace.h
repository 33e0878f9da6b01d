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

/* The helper that a trace names, or RMEC_MAX_FRAGMENTS. Nothing is checked. */
unsigned trace_claimed_index(struct rmec_buffer trace);

/* A short cut for a stripe's traces once one is known. `model` has a header that parsed. If
 * `trace` is whole and sound, answers `query`, which is for the model's layout, and says the same
 * of its stripe and style, this fills in the signatures and returns the body. If not, NULL. */
const uint8_t *trace_match(struct rmec_buffer trace, const uint8_t *model,
                           const struct query *query, const uint8_t *query_bytes,
                           struct signatures *signatures);

/* For a whole trace whose header parsed: false if that header has a CRC that the rest fails. */
bool trace_body_holds(const struct trace *trace, const uint8_t *bytes);

/* The rest of the trace must be written first. */
void trace_write_header(const struct trace *trace, uint8_t *bytes);

/* Whether a fragment with this header has the layout that the query is for. */
bool query_fits(const struct query *query, const struct header *header);

#endif
