/* Memory for tiles. */
#ifndef RMEC_KERNELS_TILES_H
#define RMEC_KERNELS_TILES_H

#include <stdlib.h>

#include "base/base.h"

#define CACHE_LINE 64

/* On a cache line; NULL if there is no memory. aligned_alloc takes longer than a small stripe. */
static inline void *tiles_allocate(size_t bytes)
{
    uint8_t *block = malloc(bytes + CACHE_LINE);
    if (!block)
        return NULL;
    size_t skipped = CACHE_LINE - (uintptr_t)block % CACHE_LINE;
    block[skipped - 1] = (uint8_t)skipped;
    return block + skipped;
}

/* Accepts NULL. */
static inline void tiles_free(void *tiles)
{
    uint8_t *start = tiles;
    if (start)
        free(start - start[-1]);
}

/* For one plane of a short tile. Given a length that it knows to be small, GCC turns memcpy into a
 * string instruction that is slow to start. */
static inline void copy_short(uint8_t *to, const uint8_t *from, size_t bytes)
{
    enum {
        STEP = 16
    };
    if (bytes < STEP) {
        memcpy(to, from, bytes);
        return;
    }
    for (size_t at = 0; at + STEP < bytes; at += STEP)
        memcpy(to + at, from + at, STEP);
    memcpy(to + bytes - STEP, from + bytes - STEP, STEP);
}

#endif
