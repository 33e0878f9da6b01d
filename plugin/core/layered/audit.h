/* What the checks of a stripe's slices must be, from those that its fragments store and its tag. */
#ifndef RMEC_LAYERED_AUDIT_H
#define RMEC_LAYERED_AUDIT_H

#include "layered/layered.h"

struct audit {
    const struct rmec_code *code;
    uint32_t tag;
    struct rmec_set present;
    const uint8_t *stored[MOST_SEATS]; /* the checks of each that is present */
    struct rmec_set wanted;            /* the fragments whose checks the caller needs */

    uint64_t *checks;        /* the result, by operand */
    struct rmec_set sources; /* the fragments that it came from */
    struct rmec_set liars;   /* those wanted and present that store other checks */
};

/* Looks for k fragments whose checks give the tag, with up to `most_passed` of the lowest passed
 * over. Returns RMEC_INCONSISTENT, with no message, if it finds none. With fewer than k present, it
 * takes their own checks on trust. Sets report->verified if the tag was met. */
enum rmec_status audit_run(struct audit *audit, unsigned most_passed, struct rmec_report *report);

/* Each way to pass over fragments costs a circuit, so a search stops here. */
#define MOST_PASSED 2

#endif
