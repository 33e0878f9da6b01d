/* A schedule as a C function, in the terms of plugin/core/kernels/template.h. */
#ifndef RMEC_GENERATE_EMIT_H
#define RMEC_GENERATE_EMIT_H

#include "kernels/schedule.h"

/* Prints `compiled_NUMBER`, for streams of `planes` planes. */
void emit_function(unsigned number, const struct bitmatrix *matrix, const struct schedule *schedule,
                   unsigned planes);

#endif
