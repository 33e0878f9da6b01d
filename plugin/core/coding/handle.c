#include "coding/handle.h"

#include <stdlib.h>

#include "base/report.h"
#include "base/rng.h"
#include "base/set.h"
#include "codes/relations.h"
#include "formats/header.h"

/* Swift decodes from whichever k fragments answer first, so a proxy meets most loss patterns. */
#define MOST_SOLVERS 4096
#define FEWEST_SOLVERS 4
#define CACHE_BYTES (16 << 20)

static struct solver_cache *cache_create(const struct code *code)
{
    size_t largest = sizeof(struct solver) + 2 * (size_t)code->m * code->n * code->w * code->w;
    size_t size = min_size(FEWEST_SOLVERS + CACHE_BYTES / largest, MOST_SOLVERS);
    struct solver_cache *cache = calloc(1, sizeof *cache + size * sizeof(struct solver *));
    if (!cache || pthread_mutex_init(&cache->lock, NULL) != 0) {
        free(cache);
        return NULL;
    }
    cache->size = size;
    return cache;
}

static void cache_destroy(struct solver_cache *cache)
{
    if (!cache)
        return;
    for (size_t i = 0; i < cache->size; i++)
        solver_release(cache->slot[i]);
    pthread_mutex_destroy(&cache->lock);
    free(cache);
}

static struct solver **cache_slot(struct solver_cache *cache, const struct pattern *pattern)
{
    struct rng mixer = {pattern->most_checks};
    for (unsigned i = 0; i < SET_WORDS; i++) {
        mixer.state = rng_next(&mixer) ^ pattern->present.bits[i];
        mixer.state = rng_next(&mixer) ^ pattern->wanted.bits[i];
    }
    return &cache->slot[rng_below(&mixer, (unsigned)cache->size)];
}

struct solver *solver_acquire(const struct rmec_code *handle, const struct pattern *pattern)
{
    struct solver_cache *cache = handle->cache;
    struct solver **slot = cache_slot(cache, pattern);
    pthread_mutex_lock(&cache->lock);
    struct solver *solver = *slot;
    bool hit = solver && memcmp(&solver->pattern, pattern, sizeof *pattern) == 0;
    if (hit)
        atomic_fetch_add(&solver->references, 1);
    pthread_mutex_unlock(&cache->lock);
    if (hit)
        return solver;

    solver = solver_create(&handle->code, pattern);
    if (!solver)
        return NULL;
    atomic_fetch_add(&solver->references, 1);
    pthread_mutex_lock(&cache->lock);
    struct solver *evicted = *slot;
    *slot = solver;
    pthread_mutex_unlock(&cache->lock);
    solver_release(evicted);
    return solver;
}

enum rmec_status require_our_code(const struct code *code, struct rmec_report *report)
{
    if (code_is_ours(code))
        return RMEC_OK;
    return FAIL(report, RMEC_UNSUPPORTED,
                "%s is for repair only: encode and decode with that backend itself", code->text);
}

enum rmec_status rmec_code_create(const char *spec, struct rmec_code **code,
                                  struct rmec_report *report)
{
    struct rmec_report spare;
    report = report_begin(report, &spare);
    if (!spec || !code)
        return FAIL_NULL(report);
    *code = NULL;
    struct spec parsed;
    enum rmec_status status = spec_parse(spec, &parsed, report);
    if (status || (status = kernel_check(report)))
        return status;

    struct rmec_code *handle = calloc(1, sizeof *handle);
    if (handle && code_init(&handle->code, &parsed))
        handle->cache = cache_create(&handle->code);
    if (!handle || !handle->cache) {
        rmec_code_destroy(handle);
        return FAIL_MEMORY(report);
    }
    *code = handle;
    return RMEC_OK;
}

void rmec_code_destroy(struct rmec_code *code)
{
    if (!code)
        return;
    cache_destroy(code->cache);
    code_free(&code->code);
    free(code);
}

const char *rmec_code_spec(const struct rmec_code *code)
{
    return code->code.text;
}

unsigned rmec_code_n(const struct rmec_code *code)
{
    return code->code.n;
}

unsigned rmec_code_k(const struct rmec_code *code)
{
    return code->code.k;
}

unsigned rmec_code_distance(const struct rmec_code *code)
{
    return code->code.distance;
}

unsigned rmec_code_planes(const struct rmec_code *code)
{
    return code->code.w;
}

size_t rmec_fragment_size(const struct rmec_code *code, size_t data_size)
{
    if (data_size > RMEC_MAX_SEGMENT)
        return 0;
    return RMEC_HEADER_SIZE + payload_size_for(&code->code.spec, data_size);
}

enum rmec_status rmec_shortfall(const struct rmec_code *code, const struct rmec_set *present,
                                unsigned *shortfall, struct rmec_report *report)
{
    struct rmec_report spare;
    report = report_begin(report, &spare);
    if (!code || !present || !shortfall)
        return FAIL_NULL(report);
    if (code_check_indexes(&code->code, *present, report))
        return RMEC_INVALID;
    struct rmec_set independent;
    if (!independent_subset(&code->code, *present, &independent))
        return FAIL_MEMORY(report);
    *shortfall = code->code.k - set_count(independent);
    return RMEC_OK;
}
