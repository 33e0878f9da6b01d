/* The usable fragments of one stripe, sifted from whatever a caller offers. */
#ifndef RMEC_FAMILY_STRIPE_H
#define RMEC_FAMILY_STRIPE_H

#include "formats/fragment.h"

struct stripe {
    struct header header; /* what its fragments agree on */
    bool tagged;          /* the header has a tag */
    struct rmec_set present;
    const uint8_t *payload[RMEC_MAX_FRAGMENTS];
    enum rmec_status rejection; /* why the last fragment was left out, as the report has it */
};

/* Where payloads go, by fragment index. One that has less room than a payload is cut short, and one
 * that has more gets the checks that follow it too. */
struct targets {
    struct rmec_set indexes;
    uint8_t *start[RMEC_MAX_FRAGMENTS];
    size_t room[RMEC_MAX_FRAGMENTS];
};

/* Leaves out, and names in the report, each fragment that is malformed, foreign, from another
 * stripe or at odds with its checksum. With `strict`, the first three fail the call. */
enum rmec_status stripe_gather(struct stripe *stripe, const struct rmec_code *code,
                               const struct rmec_buffer *fragments, size_t count, bool strict,
                               struct rmec_report *report);

/* Says that the fragments which are left cannot give `wanted`, and why the last was left out. */
enum rmec_status stripe_fail_short(const struct stripe *stripe, const struct rmec_code *code,
                                   struct rmec_set wanted, struct rmec_report *report);

#endif
