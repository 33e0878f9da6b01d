/* The usable fragments of one stripe, sifted from whatever a caller offers. */
#ifndef RMEC_CODING_STRIPE_H
#define RMEC_CODING_STRIPE_H

#include "codes/code.h"
#include "formats/fragment.h"

struct stripe {
    struct header header; /* what its fragments agree on */
    bool tagged;          /* the header has a tag */
    struct rmec_set present;
    const uint8_t *payload[RMEC_MAX_FRAGMENTS];
    enum rmec_status rejection; /* why the last fragment was left out, as the report has it */
};

/* Leaves out, and names in the report, each fragment that is malformed, foreign, from another
 * stripe or at odds with its checksum. With `strict`, the first three fail the call. */
enum rmec_status stripe_gather(struct stripe *stripe, const struct code *code,
                               const struct rmec_buffer *fragments, size_t count, bool strict,
                               struct rmec_report *report);

/* Checks the payloads against each other by their signatures, and leaves out those at fault.
 * Fails if they disagree and nobody can be named. Sets report->verified. */
enum rmec_status stripe_cross_check(struct stripe *stripe, const struct code *code,
                                    struct rmec_report *report);

#endif
