/* Parity from payloads that are already in place, as liberasurecode hands them over. */
#ifndef RMEC_CODING_ENCODE_H
#define RMEC_CODING_ENCODE_H

#include "coding/handle.h"

/* Writes the m parity payloads after the k data payloads, and the stripe's tag unless `tag` is
 * NULL. Returns false if memory runs out. */
bool encode_payloads(const struct rmec_code *handle, uint8_t *const *payloads, size_t payload_size,
                     uint32_t *tag);

#endif
