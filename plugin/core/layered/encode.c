/* Only the data's slices are hashed. The parity's checks come out of the same circuit as its
 * slices, so they vouch for the coding too. */
#include <stdlib.h>

#include "base/set.h"
#include "formats/checks.h"
#include "layered/flow.h"
#include "layered/layered.h"

/* The slices that lie wholly in the data are copied by the pass; the rest are padded here. */
static void take_data(struct slice *slices, size_t count, size_t length, struct rmec_buffer data)
{
    size_t whole = length ? data.size / length : 0;
    for (size_t i = 0; i < whole; i++) {
        slices[i].copy = slices[i].bytes;
        slices[i].bytes = (uint8_t *)data.data + i * length;
    }
    for (size_t i = whole; i < count; i++)
        memset(slices[i].bytes, 0, length);
    if (data.size > whole * length)
        memcpy(slices[whole].bytes, (const uint8_t *)data.data + whole * length,
               data.size - whole * length);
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
    if (ok) {
        for (size_t index = 0; index < code->n; index++)
            slices_lay(flow.slice + index * slices, slices, payloads[index], flow.length);
        for (size_t i = 0; i < code->k * slices; i++)
            flow.slice[i].check = &checks[i];
        if (data)
            take_data(flow.slice, code->k * slices, flow.length, *data);
        flow_run(&flow);
    }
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
