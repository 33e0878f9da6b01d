#include "family/cache.h"

#include <pthread.h>
#include <stdlib.h>

#include "base/rng.h"
#include "base/set.h"

/* Swift decodes from whichever k fragments answer first, so a proxy meets most loss patterns. */
#define MOST_ENTRIES 4096
#define FEWEST_ENTRIES 4
#define CACHE_BYTES (16 << 20)

struct cache {
    struct recipe recipe;
    size_t size;
    struct cached *entry[];
};

/* One lock serves all caches, so that a fork can wait for it: a child would never get one that
 * another thread held. It is held for a comparison. */
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

static void lock(void)
{
    pthread_mutex_lock(&mutex);
}

static void unlock(void)
{
    pthread_mutex_unlock(&mutex);
}

__attribute__((constructor)) static void guard_forks(void)
{
    pthread_atfork(lock, unlock, unlock);
}

struct cache *cache_create(struct recipe recipe)
{
    size_t size = min_size(FEWEST_ENTRIES + CACHE_BYTES / recipe.bytes, MOST_ENTRIES);
    struct cache *cache = calloc(1, sizeof *cache + size * sizeof(struct cached *));
    if (!cache)
        return NULL;
    cache->recipe = recipe;
    cache->size = size;
    return cache;
}

void cache_destroy(struct cache *cache)
{
    if (!cache)
        return;
    for (size_t i = 0; i < cache->size; i++)
        cache_release(cache->entry[i]);
    free(cache);
}

static struct cached **entry_of(struct cache *cache, const struct pattern *pattern)
{
    struct rng mixer = {pattern->variant};
    for (unsigned i = 0; i < SET_WORDS; i++) {
        mixer.state = rng_next(&mixer) ^ pattern->present.bits[i];
        mixer.state = rng_next(&mixer) ^ pattern->wanted.bits[i];
    }
    return &cache->entry[rng_below(&mixer, (unsigned)cache->size)];
}

struct cached *cache_acquire(struct cache *cache, const struct pattern *pattern)
{
    struct cached **entry = entry_of(cache, pattern);
    lock();
    struct cached *cached = *entry;
    bool hit = cached && memcmp(&cached->pattern, pattern, sizeof *pattern) == 0;
    if (hit)
        cache_hold(cached);
    unlock();
    if (hit)
        return cached;

    cached = cache->recipe.create(cache->recipe.context, pattern);
    if (!cached)
        return NULL;
    cached->pattern = *pattern;
    cached->destroy = cache->recipe.destroy;
    atomic_init(&cached->references, 2);
    lock();
    struct cached *evicted = *entry;
    *entry = cached;
    unlock();
    cache_release(evicted);
    return cached;
}

void cache_hold(struct cached *cached)
{
    atomic_fetch_add(&cached->references, 1);
}

void cache_release(struct cached *cached)
{
    if (cached && atomic_fetch_sub(&cached->references, 1) == 1)
        cached->destroy(cached);
}
