/* Judges fragments by their plane signatures. A signature is linear and the same on every plane,
 * so the signatures of a stripe are 32 codewords side by side. */
#ifndef RMEC_CODES_CONSISTENCY_H
#define RMEC_CODES_CONSISTENCY_H

#include "base/base.h"
#include "codes/relations.h"

struct signatures {
    uint32_t plane[MAX_PLANES]; /* zero past the last plane */
};

/* Whether the signatures, by fragment index, satisfy the relations of `indexes`. */
bool consistency_holds(const struct relations *relations, struct rmec_set indexes,
                       const struct signatures *signatures);

/* Fails unless the signatures satisfy the relations of the spares. It then names the fragments at
 * fault, in `bad` and in the report, or none if more than one set explains it. */
enum rmec_status consistency_check(const struct relations *relations,
                                   const struct signatures *signatures, struct rmec_set *bad,
                                   struct rmec_report *report);

/* Says that the sources disagree, and adds `bad` to the report. */
enum rmec_status fail_inconsistent(const struct spec *spec, struct rmec_set bad,
                                   struct rmec_report *report);

#endif
