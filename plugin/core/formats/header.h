/* What a fragment's header says, whether it came in a fragment or in a trace. */
#ifndef RMEC_FORMATS_HEADER_H
#define RMEC_FORMATS_HEADER_H

#include "codes/couplings.h"
#include "codes/spec.h"
#include "formats/checks.h"
#include "formats/checksum.h"
#include "kernels/layout.h"

#define CHECKSUM_TYPE_NONE 1
#define CHECKSUM_TYPE_CRC32 2

/* With k = 1, a payload is the whole segment and its padding. */
#define MAX_PAYLOAD ((size_t)RMEC_MAX_SEGMENT + 8 * (size_t)MOST_SLICES)

#define POSITION_MORE 0x80000000U

/* The same in every fragment of a stripe. */
struct identity {
    uint32_t backend;
    uint32_t backend_version;
    uint32_t payload_size;
    uint32_t checks_size; /* what follows the payload: liberasurecode's backend metadata */
    uint32_t data_size;
    uint32_t position; /* the segment's number, and POSITION_MORE */
    uint32_t tag;
};

/* Depends on who wrote the fragment, so it may differ within a stripe. */
struct style {
    uint32_t library_version;
    uint32_t checksum_type;
    enum crc_kind crc_kind;
};

struct header {
    unsigned index;
    struct identity identity;
    struct style style;
};

/* The payload size that liberasurecode gives each fragment. */
size_t payload_size_for(const struct spec *spec, size_t data_size);

/* For one of our codes and at most RMEC_MAX_SEGMENT bytes. The position and the tag are 0. */
struct identity identity_for(const struct spec *spec, size_t data_size);

/* The length of a fragment, header included. */
static inline size_t identity_fragment_size(const struct identity *identity)
{
    return RMEC_HEADER_SIZE + (size_t)identity->payload_size + identity->checks_size;
}

/* For a header that passed header_check. */
static inline enum family_id identity_family(const struct identity *identity)
{
    return identity->checks_size ? FAMILY_LAYERED : FAMILY_SCALAR;
}

/* A scalar code's payload is one slice. */
static inline size_t slice_size(const struct identity *identity)
{
    size_t slices = identity->checks_size / CHECK_SIZE;
    return identity->payload_size / (slices ? slices : 1);
}

/* Checks what can be checked without a code: the limits, and that our own id fits the sizes. */
enum rmec_status header_check(const struct header *header, struct rmec_report *report);

/* Checks that `spec` can have written a header that passed header_check. */
enum rmec_status header_check_code(const struct header *header, const struct spec *spec,
                                   struct rmec_report *report);

/* For a header that passed header_check, of a scalar code that we know. */
struct layout header_layout(const struct header *header);

void header_describe(const struct header *header, size_t size, struct rmec_info *info);

/* Finds the stripe that most of the indexes belong to, and the style that most of those have.
 * Returns false on a tie between stripes. `count` is not 0. */
bool header_vote(const struct header *headers, size_t count, struct header *winner);

static inline bool same_stripe(const struct header *a, const struct header *b)
{
    return memcmp(&a->identity, &b->identity, sizeof a->identity) == 0;
}

#endif
