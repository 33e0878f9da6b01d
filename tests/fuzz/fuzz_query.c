#include "fuzz.h"

#define MOST_EXTENTS 256

/* A query that is accepted needs only its extents, and gives a trace of the announced size, which
 * parses. */
static void try_bytes(struct rmec_buffer fragment, const uint8_t *query, size_t size)
{
    size_t announced;
    if (rmec_trace_size(query, size, fragment.size, &announced, NULL))
        return;
    struct rmec_extent extents[MOST_EXTENTS];
    size_t count;
    require(!rmec_extents(query, size, fragment.size, extents, MOST_EXTENTS, &count, NULL));
    uint8_t *partial = calloc(1, fragment.size);
    for (size_t i = 0; i < count; i++)
        memcpy(partial + extents[i].offset, (const uint8_t *)fragment.data + extents[i].offset,
               extents[i].length);

    uint8_t *trace = malloc(announced);
    struct rmec_info info;
    size_t written;
    enum rmec_status status =
        rmec_trace(query, size, partial, fragment.size, trace, announced, &written, NULL);
    require(status == RMEC_WRONG_CODE ||
            (!status && written == announced && !rmec_trace_inspect(trace, written, &info, NULL) &&
             info.size == written));
    free(trace);
    free(partial);
}

static void try_query(const struct fixture *valid, const uint8_t *data, size_t size)
{
    uint8_t *nearly_valid = overlay(rmec_plan_query(valid->plan, 1), data, size);
    try_bytes(valid->fragments[1], data, size);
    try_bytes(valid->fragments[1], nearly_valid, size);
    free(nearly_valid);
}

FUZZ_EACH_VERSION(try_query)
