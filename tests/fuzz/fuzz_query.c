#include "fuzz.h"

/* A query that is accepted gives a trace of the announced size, which parses. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct rmec_buffer fragment = fixture()->fragments[1];
    size_t announced;
    if (rmec_trace_size(data, size, fragment.size, &announced, NULL))
        return 0;
    uint8_t *trace = malloc(announced);
    struct rmec_info info;
    size_t written;
    enum rmec_status status =
        rmec_trace(data, size, fragment.data, fragment.size, trace, announced, &written, NULL);
    require(status == RMEC_WRONG_CODE ||
            (!status && written == announced && !rmec_trace_inspect(trace, written, &info, NULL) &&
             info.size == written));
    free(trace);
    return 0;
}
