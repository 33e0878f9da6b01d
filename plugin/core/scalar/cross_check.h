/* Fragments against each other, by their signatures. */
#ifndef RMEC_SCALAR_CROSS_CHECK_H
#define RMEC_SCALAR_CROSS_CHECK_H

#include "scalar/scalar.h"

/* Leaves out the fragments at fault. Fails if they disagree and nobody can be named. Sets
 * report->verified if each was in some check. */
enum rmec_status stripe_cross_check(struct stripe *stripe, const struct code *code,
                                    struct rmec_report *report);

enum rmec_status scalar_judge(const struct rmec_code *handle, const struct answers *answers,
                              struct rmec_report *report);

#endif
