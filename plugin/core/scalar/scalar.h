/* The scalar family: each fragment has one field element of a codeword, and data is handled as bit
 * planes. It covers rm_trace and the other backends. */
#ifndef RMEC_SCALAR_SCALAR_H
#define RMEC_SCALAR_SCALAR_H

#include "codes/code.h"
#include "family/family.h"

extern const struct family scalar_family;

static inline const struct code *scalar_code(const struct rmec_code *handle)
{
    return handle->algebra;
}

/* The members of the table, which struct family describes. */
enum rmec_status scalar_needed(const struct rmec_code *handle, const struct rmec_loss *loss,
                               struct rmec_set *needed, struct rmec_report *report);
bool scalar_encode(const struct rmec_code *handle, const struct rmec_buffer *data,
                   uint8_t *const *payloads, size_t payload_size, uint32_t *tag);
enum rmec_status scalar_recover(const struct rmec_code *handle, struct stripe *stripe,
                                const struct targets *targets, struct scrutiny scrutiny,
                                struct rmec_report *report);
enum rmec_status scalar_verify(const struct rmec_code *handle, struct stripe *stripe,
                               struct rmec_report *report);
enum rmec_status scalar_plan(struct rmec_plan *plan, const struct rmec_loss *loss,
                             struct rmec_report *report);
enum rmec_status scalar_prove(struct rmec_plan *plan, struct rmec_report *report);
void scalar_forget(void *proof);
enum rmec_status scalar_trace(struct trace *trace, const uint8_t *payload, uint8_t *body,
                              struct rmec_report *report);
enum rmec_status scalar_rebuild(const struct rmec_plan *plan, const struct answers *answers,
                                uint8_t *const *payloads, struct rmec_report *report);

/* Frees what scalar_trace keeps between calls, as unloading the library does. */
void scalar_drop_helper_programs(void);

#endif
