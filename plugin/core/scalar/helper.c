/* The helper's side: one pass over a fragment that signs it and takes its trace. */
#include "base/report.h"
#include "kernels/program.h"
#include "kernels/signature.h"
#include "scalar/scalar.h"

/* A helper has no code to keep its programs in, so the process keeps about a thousand. */
#define PROGRAM_BYTES (16 << 10)
static _Atomic(struct cache *) programs;
static atomic_uint visitors; /* the threads that are looking in it */

struct query_program {
    struct cached cached;
    struct program program;
};

/* The masks take the place of a set of fragments. */
static struct pattern pattern_for(const struct query *query)
{
    struct pattern pattern = {.variant = query->bits << 8 | query->planes};
    for (unsigned row = 0; row < query->bits; row++)
        pattern.present.bits[row / 4] |= (uint64_t)query->mask[row] << row % 4 * MAX_PLANES;
    return pattern;
}

static void destroy(struct cached *cached)
{
    program_free(&((struct query_program *)cached)->program);
    free(cached);
}

static struct cached *create(const void *context, const struct pattern *pattern)
{
    (void)context;
    struct query_program *made = calloc(1, sizeof *made);
    if (!made)
        return NULL;
    uint64_t rows[MAX_PLANES];
    struct bitmatrix matrix = {(unsigned)pattern->variant >> 8, pattern->variant & 0xff, 1, rows};
    for (unsigned row = 0; row < matrix.rows; row++)
        rows[row] = (uint16_t)(pattern->present.bits[row / 4] >> row % 4 * MAX_PLANES);
    program_add_input(&made->program, matrix.columns);
    program_add_output(&made->program, matrix.rows);
    if (program_link(&made->program, &matrix))
        return &made->cached;
    destroy(&made->cached);
    return NULL;
}

/* For the caller to release; NULL if memory runs out. */
static struct query_program *acquire_program(const struct query *query)
{
    atomic_fetch_add(&visitors, 1);
    struct cache *cache = atomic_load(&programs);
    if (!cache) {
        struct cache *made = cache_create((struct recipe){create, destroy, NULL, PROGRAM_BYTES});
        if (atomic_compare_exchange_strong(&programs, &cache, made))
            cache = made;
        else
            cache_destroy(made);
    }
    struct pattern pattern = pattern_for(query);
    struct cached *kept = cache ? cache_acquire(cache, &pattern) : NULL;
    atomic_fetch_sub(&visitors, 1);
    return (struct query_program *)kept;
}

/* This runs at exit too, when other threads may still be tracing. It then leaves the cache to the
 * system, and does not wait: in a forked child, a visitor may never leave. */
__attribute__((destructor)) void scalar_drop_helper_programs(void)
{
    struct cache *cache = atomic_exchange(&programs, NULL);
    if (!atomic_load(&visitors))
        cache_destroy(cache);
}

enum rmec_status scalar_trace(struct trace *trace, const uint8_t *payload, uint8_t *body,
                              struct rmec_report *report)
{
    const struct query *query = &trace->query;
    struct layout layout = header_layout(&trace->header);
    size_t plane_size = layout_plane_size(&layout);
    struct query_program *kept = acquire_program(query);
    struct runner runner = {0};
    uint8_t *buffer = tiles_allocate(layout_buffer_size(&layout));
    bool ok = buffer && kept && runner_open(&runner, &kept->program, plane_size);

    struct sign_ring rings[MAX_PLANES];
    struct signer signer;
    signer_start(&signer, rings, query->planes);
    for (size_t offset = 0, length; ok && offset < plane_size; offset += length) {
        length = layout_piece(&layout, offset);
        const uint8_t *input = layout_read(&layout, payload, offset, buffer);
        uint8_t *output = body + offset * query->bits;
        runner_run(&runner, &input, &output, length);
        signer_add(&signer, input, length);
    }
    signer_finish(&signer, trace->signatures.plane);
    runner_close(&runner);
    cache_release((struct cached *)kept);
    tiles_free(buffer);
    return ok ? RMEC_OK : FAIL_MEMORY(report);
}
