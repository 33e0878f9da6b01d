/* The public code object. */
#ifndef RMEC_CODING_HANDLE_H
#define RMEC_CODING_HANDLE_H

#include "family/family.h"

const struct family *family_of(enum family_id id);

/* Fails for another backend's code, whose data we only repair. */
enum rmec_status require_our_code(const struct rmec_code *code, struct rmec_report *report);

/* What must hold before a call touches data: valid settings, and kernels that give known answers.
 */
enum rmec_status require_sound_kernels(struct rmec_report *report);

#endif
