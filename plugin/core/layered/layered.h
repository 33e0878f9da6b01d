/* The layered family: several codewords are coupled in one stripe, so that a helper reads and sends
 * only some of its slices. codes/layers.h has the construction. */
#ifndef RMEC_LAYERED_LAYERED_H
#define RMEC_LAYERED_LAYERED_H

#include "codes/layers.h"
#include "family/family.h"

extern const struct family layered_family;

static inline const struct layers *layers_of(const struct rmec_code *code)
{
    return code->algebra;
}

/* The members of the table, which struct family describes. */
enum rmec_status layered_needed(const struct rmec_code *code, const struct rmec_loss *loss,
                                struct rmec_set *needed, struct rmec_report *report);
bool layered_encode(const struct rmec_code *code, const struct rmec_buffer *data,
                    uint8_t *const *payloads, size_t payload_size, uint32_t *tag);
enum rmec_status layered_recover(const struct rmec_code *code, struct stripe *stripe,
                                 const struct targets *targets, struct scrutiny scrutiny,
                                 struct rmec_report *report);
enum rmec_status layered_verify(const struct rmec_code *code, struct stripe *stripe,
                                struct rmec_report *report);
enum rmec_status layered_check(const struct identity *identity, unsigned index,
                               const uint8_t *payload, struct rmec_report *report);
enum rmec_status layered_plan(struct rmec_plan *plan, const struct rmec_loss *loss,
                              struct rmec_report *report);
enum rmec_status layered_prove(struct rmec_plan *plan, struct rmec_report *report);
enum rmec_status layered_trace(struct trace *trace, const uint8_t *payload, uint8_t *body,
                               struct rmec_report *report);
enum rmec_status layered_rebuild(const struct rmec_plan *plan, const struct answers *answers,
                                 uint8_t *const *payloads, struct rmec_report *report);
enum rmec_status layered_judge(const struct rmec_code *code, const struct answers *answers,
                               struct rmec_report *report);

/* The helpers of a plan that send all their slices. */
struct rmec_set whole_helpers(const struct rmec_plan *plan);

#endif
