/* The traces that came back, checked as far as their headers go. */
#ifndef RMEC_REPAIR_ANSWERS_H
#define RMEC_REPAIR_ANSWERS_H

#include "family/family.h"

/* Succeeds if each helper answered its query once, for the same stripe. Free the answers whatever
 * the result. */
enum rmec_status answers_gather(struct answers *answers, const struct rmec_plan *plan,
                                const struct rmec_buffer *traces, size_t count,
                                struct rmec_report *report);
void answers_free(struct answers *answers);

#endif
