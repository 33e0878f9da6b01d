/* Some slices of one fragment, against their own checks. */
#ifndef RMEC_LAYERED_HELPER_H
#define RMEC_LAYERED_HELPER_H

#include "layered/layered.h"

/* Whether what follows the header of a trace that has slices is as its helper sent it. */
bool body_is_intact(const struct query *query, const struct identity *identity, unsigned index,
                    const uint8_t *body);

#endif
