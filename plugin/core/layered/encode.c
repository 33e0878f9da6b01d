/* Only the data's slices are hashed. The parity's checks come out of the same circuit as its
 * slices, so they vouch for the coding too. */
#include <stdlib.h>

#include "base/set.h"
#include "formats/checks.h"
#include "layered/flow.h"
#include "layered/layered.h"

/* A slice that lies wholly in the data is copied by the pass; the rest are padded here. */
static void take_data(struct slice *slice, size_t length, const struct rmec_buffer *data,
                      size_t start)
{
    size_t rest = start < data->size ? data->size - start : 0;
    if (length && rest >= length) {
        slice->copy = slice->bytes;
        slice->bytes = (uint8_t *)data->data + start;
        return;
    }
    memset(slice->bytes, 0, length);
    if (rest)
        memcpy(slice->bytes, (const uint8_t *)data->data + start, rest);
}

bool layered_encode(const struct rmec_code *code, const struct rmec_buffer *data,
                    uint8_t *const *payloads, size_t payload_size, uint32_t *tag)
{
    size_t slices = layers_of(code)->slices;
    struct pattern pattern = {set_below(code->k), set_minus(set_below(code->n), set_below(code->k)),
                              FROM_WHOLE_FRAGMENTS};
    struct flow flow;
    uint64_t *checks = malloc(code->n * slices * sizeof *checks);
    bool ok = flow_open(&flow, code, &pattern, payload_size / slices) && checks;
    for (size_t index = 0, i = 0; ok && index < code->n; index++) {
        for (size_t z = 0; z < slices; z++, i++) {
            flow.slice[i].bytes = payloads[index] + z * flow.length;
            flow.slice[i].check = index < code->k ? &checks[i] : NULL;
            if (data && index < code->k)
                take_data(&flow.slice[i], flow.length, data, i * flow.length);
        }
    }
    if (ok)
        flow_run(&flow);
    flow_close(&flow);

    ok = ok && derive_checks(code, &pattern, checks);
    if (ok) {
        uint32_t digest = checks_tag(checks, code->k * slices);
        for (unsigned index = 0; index < code->n; index++)
            checks_store(payloads[index] + payload_size, checks + index * slices, slices, digest,
                         index);
        if (tag)
            *tag = digest;
    }
    free(checks);
    return ok;
}
