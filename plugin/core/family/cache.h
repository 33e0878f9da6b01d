/* The programs that a code last built, each for one loss pattern. Threads share them. */
#ifndef RMEC_FAMILY_CACHE_H
#define RMEC_FAMILY_CACHE_H

#include <stdatomic.h>

#include <rmec.h>

/* It has no padding, and is compared as bytes. */
struct pattern {
    struct rmec_set present;
    struct rmec_set wanted; /* none of them is present */
    uint64_t variant;       /* whatever else the family's program depends on */
};

/* The first member of what is cached. The cache fills it in. */
struct cached {
    struct pattern pattern;
    atomic_uint references;
    void (*destroy)(struct cached *cached);
};

struct recipe {
    /* NULL if memory runs out. */
    struct cached *(*create)(const void *context, const struct pattern *pattern);
    void (*destroy)(struct cached *cached);
    const void *context;
    size_t bytes; /* about what the largest result takes */
};

struct cache;

/* NULL if memory runs out. */
struct cache *cache_create(struct recipe recipe);

/* Accepts NULL. */
void cache_destroy(struct cache *cache);

/* For the caller to release; NULL if memory runs out. */
struct cached *cache_acquire(struct cache *cache, const struct pattern *pattern);

/* Takes one more reference, for the caller to release. */
void cache_hold(struct cached *cached);

/* Accepts NULL. */
void cache_release(struct cached *cached);

#endif
