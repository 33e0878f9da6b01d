/* Seeded random numbers (SplitMix64). Integers only, so that every host draws the same plans. */
#ifndef RMEC_BASE_RNG_H
#define RMEC_BASE_RNG_H

#include <stdint.h>
#include <string.h>

struct rng {
    uint64_t state;
};

static inline uint64_t rng_next(struct rng *rng)
{
    uint64_t z = rng->state += UINT64_C(0x9e3779b97f4a7c15);
    z = (z ^ z >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    z = (z ^ z >> 27) * UINT64_C(0x94d049bb133111eb);
    return z ^ z >> 31;
}

static inline unsigned rng_below(struct rng *rng, unsigned limit)
{
    return (unsigned)((rng_next(rng) >> 32) * limit >> 32);
}

static inline void rng_shuffle(struct rng *rng, uint8_t *items, unsigned count)
{
    for (; count > 1; count--) {
        unsigned other = rng_below(rng, count);
        uint8_t last = items[count - 1];
        items[count - 1] = items[other];
        items[other] = last;
    }
}

/* `size` is a multiple of 8. */
static inline void rng_fill(struct rng *rng, uint8_t *bytes, size_t size)
{
    for (size_t at = 0; at < size; at += sizeof(uint64_t))
        memcpy(bytes + at, &(uint64_t){rng_next(rng)}, sizeof(uint64_t));
}

#endif
