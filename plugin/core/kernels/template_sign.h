/* The part of template.h that signs.
 *
 * It divides with vectors for units: q[i] = unit[i] + q[i - 1] + q[i - 8] + q[i - 32]. The
 * ring has the last 32 in groups of four. signature.c says why any width gives the same result. */
#define GROUP (4 * (size_t)VECTOR_BYTES)
#define RING_BYTES (SIGN_DEGREE * (size_t)VECTOR_BYTES)

/* Keeps the compiler from reordering a sum, which would put more of it on the critical path. */
#ifdef REGISTER_CLASS
#define SETTLE(value) __asm__("" : "+" REGISTER_CLASS(value))
#else
#define SETTLE(value) ((void)0)
#endif

#define INLINE TARGET __attribute__((always_inline)) static inline

/* The plane's tiles are `stride` apart. */
struct division {
    uint8_t *ring;
    size_t start;
    const uint8_t *from;
    size_t stride;
    uint8_t *copy;
};

/* `q` has the group before `previous`, and gets the one after it. */
INLINE void divide_group(struct division division, size_t at, vec q[4], const vec previous[4])
{
    uint8_t *oldest = division.ring + (division.start + at) % RING_BYTES;
    const uint8_t *from = division.from + at + at / TILE * (division.stride - TILE);
    UNROLLED_FOR (i, 4) {
        vec unit = LOAD(from + i * VECTOR_BYTES);
        if (division.copy)
            STORE(division.copy + at + i * VECTOR_BYTES, unit);
        q[i] ^= unit ^ LOAD(oldest + i * VECTOR_BYTES);
        SETTLE(q[i]);
        q[i] ^= i ? q[i - 1] : previous[3];
        STORE(oldest + i * VECTOR_BYTES, q[i]);
    }
}

/* Two groups take turns in the registers. */
INLINE void divide(uint8_t *ring, size_t done, const uint8_t *from, size_t stride, size_t tiles,
                   uint8_t *copy)
{
    struct division division = {ring, done * TILE, from, stride, copy};
    vec even[4];
    vec odd[4];
    UNROLLED_FOR (i, 4) {
        even[i] = LOAD(ring + (division.start - 2 * GROUP) % RING_BYTES + i * VECTOR_BYTES);
        odd[i] = LOAD(ring + (division.start - GROUP) % RING_BYTES + i * VECTOR_BYTES);
    }
    size_t at = 0;
    for (; at + GROUP < tiles * TILE; at += 2 * GROUP) {
        divide_group(division, at, even, odd);
        divide_group(division, at + GROUP, odd, even);
    }
    if (at < tiles * TILE)
        divide_group(division, at, even, odd);
}

TARGET static void sign(struct sign_ring *rings, size_t done, const uint8_t *stream,
                        unsigned planes, size_t tiles)
{
    for (size_t plane = 0; plane < planes; plane++)
        divide(rings[plane].bytes, done, stream + plane * TILE, planes * TILE, tiles, NULL);
}

TARGET __attribute__((nonnull)) static void sign_and_copy(struct sign_ring *ring, size_t done,
                                                          const uint8_t *plane, size_t tiles,
                                                          uint8_t *copy)
{
    divide(ring->bytes, done, plane, TILE, tiles, copy);
}

TARGET static void sign_reduce(struct sign_ring *ring, size_t done, uint8_t *words)
{
    static _Alignas(CACHE_LINE) const uint8_t zeros[TILE];
    divide(ring->bytes, done, zeros, 0, SIGN_ZERO_TILES, NULL);
    _Alignas(CACHE_LINE) uint8_t q[RING_BYTES];
    for (size_t at = 0; at < RING_BYTES; at += GROUP) {
        const uint8_t *group = ring->bytes + ((done + SIGN_ZERO_TILES) * TILE + at) % RING_BYTES;
        UNROLLED_FOR (i, 4)
            STORE(q + at + i * VECTOR_BYTES, LOAD(group + i * VECTOR_BYTES));
    }
    _Pragma("GCC unroll 3") for (size_t unit = VECTOR_BYTES / 2; unit >= 8; unit /= 2)
    {
        const uint8_t *later = q + SIGN_DEGREE * unit;
        UNROLLED_FOR (i, SIGN_DEGREE * unit / VECTOR_BYTES) {
            size_t at = i * VECTOR_BYTES;
            STORE(q + at, LOAD(q + at) ^ LOAD(later + at) ^ LOAD(later + at - unit) ^
                              LOAD(later + at - SIGN_TAP * unit));
        }
    }
    UNROLLED_FOR (i, TILE / VECTOR_BYTES)
        STORE(words + i * VECTOR_BYTES, LOAD(q + i * VECTOR_BYTES));
}
