/* The traces that came back for a plan, checked as far as their headers go. */
#ifndef RMEC_REPAIR_ANSWERS_H
#define RMEC_REPAIR_ANSWERS_H

#include "codes/consistency.h"
#include "formats/header.h"
#include "repair/plan.h"

struct answers {
    struct header header; /* what the helpers agree on */
    const uint8_t *planes[RMEC_MAX_FRAGMENTS];
    struct signatures *signatures; /* by fragment index, and zero for all but the helpers */
};

/* Succeeds if each helper answered its query once, for the same stripe, with signatures that
 * agree. Free the answers whatever the result. */
enum rmec_status answers_gather(struct answers *answers, const struct rmec_plan *plan,
                                const struct rmec_buffer *traces, size_t count,
                                struct rmec_report *report);
void answers_free(struct answers *answers);

#endif
