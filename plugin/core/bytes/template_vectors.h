/* The part of template.h that loads, stores and multiplies vectors. */
#include <stdbool.h>
#include <string.h>

#include "bytes/paths.h"

typedef uint64_t vec __attribute__((vector_size(VECTOR_BYTES)));
typedef uint64_t vec_in_memory __attribute__((vector_size(VECTOR_BYTES), aligned(1), may_alias));

#define LOAD(address) ((vec) * (const vec_in_memory *)(address))
#define STORE(address, value) (*(vec_in_memory *)(address) = (value))
#define INLINE TARGET static inline __attribute__((always_inline))

/* An operand is a vector in the form from which its multiples are cheapest. */
#if defined(AFFINE)

typedef vec operand;

INLINE operand prepare(vec value)
{
    return value;
}

INLINE vec times(operand value, uint8_t factor)
{
    return (vec)AFFINE(value, affine_matrices[factor]);
}

#elif defined(LOOK_UP)

typedef struct {
    vec low;
    vec high;
} operand;

INLINE operand prepare(vec value)
{
    const uint64_t nibbles = UINT64_C(0x0f0f0f0f0f0f0f0f);
    return (operand){value & nibbles, value >> 4 & nibbles};
}

INLINE vec look_up(operand value, const struct multiplier *factor)
{
    return (vec)LOOK_UP(factor->low, value.low) ^ (vec)LOOK_UP(factor->high, value.high);
}

INLINE vec times(operand value, uint8_t factor)
{
    return look_up(value, &multipliers[factor]);
}

#else

typedef int8_t signed_bytes __attribute__((vector_size(VECTOR_BYTES)));
typedef vec operand;

INLINE operand prepare(vec value)
{
    return value;
}

static vec times(operand value, uint8_t factor)
{
    vec product = {0};
    UNROLLED_FOR (bit, 8) {
        const uint8_t *table = bit < 4 ? multipliers[factor].low : multipliers[factor].high;
        vec has_bit = (vec)((signed_bytes)(value << (7 - bit)) < 0);
        product ^= has_bit & table[1U << bit % 4] * UINT64_C(0x0101010101010101);
    }
    return product;
}

#endif

/* What lies past `length` reads as zeros and is not written. `whole` says that nothing does. */
INLINE vec load_within(const uint8_t *slice, size_t at, size_t length, bool whole)
{
    if (whole || at + VECTOR_BYTES <= length)
        return LOAD(slice + at);
    vec value = {0};
#if defined(LOAD_WORDS)
    if (at < length)
        value = (vec)LOAD_WORDS(slice + at, (length - at) / 8);
#else
    UNROLLED_FOR (word, VECTOR_BYTES / 8 - 1) {
        if (at + 8 * word >= length)
            break;
        uint64_t bytes;
        memcpy(&bytes, slice + at + 8 * word, 8);
        value[word] = bytes;
    }
#endif
    return value;
}

INLINE void store_within(uint8_t *slice, size_t at, size_t length, bool whole, vec value)
{
    if (whole || at + VECTOR_BYTES <= length) {
        STORE(slice + at, value);
        return;
    }
#if defined(STORE_WORDS)
    if (at < length)
        STORE_WORDS(slice + at, (length - at) / 8, value);
#else
    UNROLLED_FOR (word, VECTOR_BYTES / 8 - 1) {
        if (at + 8 * word >= length)
            break;
        memcpy(slice + at + 8 * word, &(uint64_t){value[word]}, 8);
    }
#endif
}
