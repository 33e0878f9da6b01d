/* liberasurecode's fragment header, as bytes. docs/formats.md has the layout. */
#ifndef RMEC_FORMATS_FRAGMENT_H
#define RMEC_FORMATS_FRAGMENT_H

#include "formats/header.h"

/* The release whose headers ours equal. It is fixed, so that every build encodes the same bytes. */
#define LIBRARY_VERSION_WRITTEN 0x010602

/* Parses the first RMEC_HEADER_SIZE of `size` bytes. A failure's message says what "it" has. */
enum rmec_status fragment_parse_header(const uint8_t *fragment, size_t size, struct header *header,
                                       struct rmec_report *report);

/* Also checks that the fragment has the length that its header gives. */
enum rmec_status fragment_parse(const uint8_t *fragment, size_t size, struct header *header,
                                struct rmec_report *report);

/* For a fragment that parsed. Succeeds too if it has no checksum. */
enum rmec_status fragment_check_payload(const uint8_t *fragment, struct rmec_report *report);

/* Writes the header in front of a payload that is in place. */
void fragment_seal(uint8_t *fragment, const struct header *header);

/* Writes the position and the tag alone, for liberasurecode to write the rest around them. */
void fragment_label(uint8_t *fragment, const struct identity *identity);

/* Puts "fragment N: " in front of the message, names it as bad, and returns `status`. An index
 * past every stripe stands for one that is unknown. */
enum rmec_status blame_fragment(struct rmec_report *report, enum rmec_status status,
                                unsigned index);

/* The header of fragment `index`, rebuilt for the stripe of `sources`. */
struct header header_for_rebuilt(const struct header *sources, unsigned index);

#endif
