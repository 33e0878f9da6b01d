/* Payloads from the whole payloads of a stripe. */
#ifndef RMEC_CODING_RECOVER_H
#define RMEC_CODING_RECOVER_H

#include "coding/handle.h"
#include "coding/stripe.h"

#define ALL_CHECKS RMEC_MAX_FRAGMENTS

/* Where payloads go, by fragment index. One that has less room than a payload is cut short. */
struct targets {
    struct rmec_set indexes;
    uint8_t *start[RMEC_MAX_FRAGMENTS];
    size_t room[RMEC_MAX_FRAGMENTS];
};

/* Copies the targets that are present and computes the others, while it checks the sources against
 * `most_checks` of the spare fragments. If they disagree, it leaves out the culprits and starts
 * again, and confirms that with the tag. Sets report->verified if it did. */
enum rmec_status recover(const struct rmec_code *handle, struct stripe *stripe,
                         const struct targets *targets, unsigned most_checks,
                         struct rmec_report *report);

/* Checks the data that the stripe's fragments give against its tag, if it has one and they suffice,
 * and then sets report->verified. `known` are payloads that were recovered from them, or NULL. */
enum rmec_status confirm_by_tag(const struct rmec_code *handle, const struct stripe *stripe,
                                const struct targets *known, struct rmec_report *report);

#endif
