/* The part of template.h that signs.
 *
 * It divides with vectors for units: q[i] = unit[i] + q[i - 1] + q[i - 8] + q[i - 32]. The
 * ring has the last 32 in groups of four. signature.c says why any width gives the same result. */
#define GROUP (4 * (size_t)VECTOR_BYTES)
#define RING_BYTES (SIGN_DEGREE * (size_t)VECTOR_BYTES)

/* A wide code's pieces are too short for the CPU to start fetching them in time. */
#define FETCHED_AHEAD ((size_t)512)

/* Keeps the compiler from reordering a sum, which would put more of it on the critical path. */
#ifdef REGISTER_CLASS
#define SETTLE(value) __asm__("" : "+" REGISTER_CLASS(value))
#else
#define SETTLE(value) ((void)0)
#endif

#define INLINE TARGET __attribute__((always_inline)) static inline

/* The tile that starts `back` bytes before `position`, or the rest of it. Those before the plane
 * are zero, so a ring needs no clearing. */
static inline const uint8_t *earlier(const uint8_t *ring, size_t position, size_t back)
{
    static _Alignas(CACHE_LINE) const uint8_t zeros[TILE];
    return position < back ? zeros : ring + (position - back) % RING_BYTES;
}

/* The plane's tiles are `stride` apart. All but the ring move on with each. */
struct division {
    uint8_t *ring;
    size_t position;
    const uint8_t *from;
    size_t stride;
    uint8_t *copy;
    size_t ahead;
};

/* The group at byte `at` of a tile. `q` has the group before `previous`, and gets the one after. */
INLINE void divide_group(const struct division *division, size_t at, vec q[4],
                         const vec previous[4])
{
    const uint8_t *oldest = earlier(division->ring, division->position, RING_BYTES) + at;
    uint8_t *newest = division->ring + division->position % RING_BYTES + at;
    const uint8_t *from = division->from + at;
    UNROLLED_FOR (i, 4) {
        vec unit = LOAD(from + i * VECTOR_BYTES);
        if (i * VECTOR_BYTES % CACHE_LINE == 0) {
            __builtin_prefetch(from + i * VECTOR_BYTES + division->ahead);
            if (division->copy)
                __builtin_prefetch(division->copy + at + i * VECTOR_BYTES + division->ahead);
        }
        if (division->copy)
            STORE(division->copy + at + i * VECTOR_BYTES, unit);
        q[i] ^= unit ^ LOAD(oldest + i * VECTOR_BYTES);
        SETTLE(q[i]);
        q[i] ^= i ? q[i - 1] : previous[3];
        STORE(newest + i * VECTOR_BYTES, q[i]);
    }
}

/* Two groups take turns in the registers, and `first` has the next turn. */
INLINE void divide_tile(struct division *division, vec first[4], vec second[4])
{
    UNROLLED_FOR (group, TILE / GROUP)
        divide_group(division, group * GROUP, group % 2 ? second : first,
                     group % 2 ? first : second);
    division->position += TILE;
    division->from += division->stride;
    division->copy = division->copy ? division->copy + TILE : NULL;
}

INLINE void divide(uint8_t *ring, size_t done, const uint8_t *from, size_t stride, size_t tiles,
                   uint8_t *copy)
{
    /* Past a small plane there may be no page, and each look for one is slow. */
    size_t ahead = tiles * TILE > 4 * FETCHED_AHEAD ? FETCHED_AHEAD : 0;
    struct division division = {ring, done * TILE, from, stride, copy, ahead};
    vec even[4];
    vec odd[4];
    UNROLLED_FOR (i, 4) {
        even[i] = LOAD(earlier(ring, division.position, 2 * GROUP) + i * VECTOR_BYTES);
        odd[i] = LOAD(earlier(ring, division.position, GROUP) + i * VECTOR_BYTES);
    }
    while (tiles-- > 0) {
        divide_tile(&division, even, odd);
        if (GROUP == TILE && tiles > 0) {
            divide_tile(&division, odd, even);
            tiles--;
        }
    }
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

#define WORDS (VECTOR_BYTES / 8)
/* Four tiles of zeros follow a plane, and the last of them takes the remainder. */
#define ZERO_UNITS (3 * TILE / VECTOR_BYTES)

/* Adds the vector that starts `words` before the second of a pair. */
INLINE void add_straddling(vec *sum, const vec pair[2], size_t words)
{
    vec lanes = {0};
#if defined(__clang__)
    UNROLLED_FOR (i, WORDS)
        lanes[i] = i < words ? pair[0][WORDS - words + i] : pair[1][i - words];
    *sum ^= lanes;
#else
    UNROLLED_FOR (i, WORDS)
        lanes[i] = WORDS - words + i;
    *sum ^= __builtin_shuffle(pair[0], pair[1], lanes);
#endif
}

/* Multiplies by the divisor for units of `words`, which leaves the quotient for those in the first
 * half. */
INLINE void narrow(vec *q, size_t words)
{
    size_t half = SIGN_DEGREE * words / WORDS;
    UNROLLED_FOR (i, half) {
        q[i] ^= q[half + i] ^ q[half + i - SIGN_TAP * words / WORDS];
        add_straddling(&q[i], &q[half + i - 1], words);
    }
}

TARGET static void sign_reduce(struct sign_ring *rings, size_t done, unsigned planes)
{
    for (struct sign_ring *ring = rings; ring < rings + planes; ring++) {
        vec q[SIGN_DEGREE + ZERO_UNITS];
        UNROLLED_FOR (i, SIGN_DEGREE)
            q[i] = LOAD(earlier(ring->bytes, done * TILE, RING_BYTES - i / 4 * GROUP) +
                        i % 4 * VECTOR_BYTES);
        UNROLLED_FOR (i, ZERO_UNITS)
            q[SIGN_DEGREE + i] = q[i] ^ q[SIGN_DEGREE + i - SIGN_TAP] ^ q[SIGN_DEGREE + i - 1];
        if (WORDS > 4)
            narrow(q + ZERO_UNITS, 4);
        if (WORDS > 2)
            narrow(q + ZERO_UNITS, 2);
        if (WORDS > 1)
            narrow(q + ZERO_UNITS, 1);

        /* What the last words of the quotient add to the tile of zeros that follows them. */
        vec *last = q + ZERO_UNITS;
        UNROLLED_FOR (i, SIGN_TAP / WORDS)
            last[i] ^= last[(SIGN_DEGREE - SIGN_TAP) / WORDS + i];
        last[0] ^= (vec){last[SIGN_DEGREE / WORDS - 1][WORDS - 1]};
        UNROLLED_FOR (i, SIGN_DEGREE / WORDS)
            STORE(ring->bytes + i * VECTOR_BYTES, last[i]);
    }
}
