#include "fuzz.h"

static void rebuild_with(const struct fixture *valid, const struct rmec_plan *plan,
                         const struct rmec_buffer *traces)
{
    struct rmec_buffer lost = valid->fragments[0];
    uint8_t *rebuilt = malloc(lost.size);
    size_t size;
    if (!rmec_rebuild(plan, traces, valid->helpers, (void *[]){rebuilt}, lost.size, &size, NULL))
        require(size == lost.size && memcmp(rebuilt, lost.data, size) == 0);
    free(rebuilt);
}

/* Whatever stands in for one trace, a rebuild that succeeds is right. */
static void try_trace(const struct fixture *valid, const uint8_t *data, size_t size)
{
    uint8_t *trace = overlay(valid->traces[1], data, size);
    size_t header = size > 7 ? trace[7] : 0;
    if (header >= 12 && header <= size && data[header - 1] % 8 == 0)
        store32(trace + header - 4, (uint32_t)crc32_z(0, trace, header - 4));

    struct rmec_buffer traces[5];
    memcpy(traces, valid->traces + 1, sizeof traces);
    traces[0] = (struct rmec_buffer){trace, size};
    struct rmec_info info;
    rmec_trace_inspect(trace, size, &info, NULL);
    rmec_verify_traces(valid->code, traces, valid->helpers, NULL);
    rebuild_with(valid, valid->plan, traces);

    struct rmec_plan *plan;
    struct rmec_set lost = set_of(0);
    if (!rmec_plan_from_traces(valid->code, &lost, traces, valid->helpers, &plan, NULL))
        rebuild_with(valid, plan, traces);
    rmec_plan_destroy(plan);
    free(trace);
}

FUZZ_EACH_VERSION(try_trace)
