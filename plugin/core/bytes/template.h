/* The body of a path of the byte kernel. The file that includes it first defines:
 *
 *     PATH           the function's name
 *     VECTOR_BYTES   the width of a register
 *     TARGET         the attribute that unlocks the instructions
 *
 * and one way to multiply, or none for plain C:
 *
 *     AFFINE(vector, matrix)   GFNI's product
 *     LOOK_UP(table, indexes)  the entry of a 16-byte table for each byte
 *
 * It may also define LOAD_WORDS(address, count) and STORE_WORDS(address, count, vector), for the
 * first 8-byte words of a vector. */
#include <stdbool.h>
#include <string.h>

#include "bytes/paths.h"

typedef uint64_t vec __attribute__((vector_size(VECTOR_BYTES), aligned(1), may_alias));

#define LOAD(address) (*(const vec *)(address))
#define STORE(address, value) (*(vec *)(address) = (value))
#define INLINE TARGET static inline __attribute__((always_inline))

/* NOLINTNEXTLINE(bugprone-macro-parentheses): `i` is declared here. */
#define UNROLLED_FOR(i, count) _Pragma("GCC unroll 8") for (size_t i = 0; i < (count); i++)

/* A block is ROWS rows of ROW bytes. A column of it, one vector wide, is handled at a time. */
#define ROWS 4
#define ROW ((size_t)64)
#define BLOCK (ROWS * ROW)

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

INLINE vec times(operand value, uint8_t factor)
{
    return (vec)LOOK_UP(multipliers[factor].low, value.low) ^
           (vec)LOOK_UP(multipliers[factor].high, value.high);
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
    for (size_t i = 0; at + i < length; i += 8)
        memcpy((uint8_t *)&value + i, slice + at + i, 8);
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
    for (size_t i = 0; at + i < length; i += 8)
        memcpy(slice + at + i, (uint8_t *)&value + i, 8);
#endif
}

/* A check is the slice modulo T(y) = y^4 + y^3 + y + 0x1e, with pairs of bytes for coefficients. T
 * is primitive, so no two positions count alike. Its square is T again with y and the constant
 * squared. So the slice is first divided by units of 32 pairs, and the remainder is then halved.
 * These are the constants, from 32 pairs to one. */
#define HALVINGS 5
static const uint8_t constants[1 + HALVINGS] = {0x9e, 0xc8, 0x43, 0x8c, 0x49, 0x1e};

struct remainder {
    _Alignas(64) uint8_t bytes[BLOCK];
};

/* Takes four more units into a remainder of four. */
INLINE void divide(vec unit[ROWS], const vec next[ROWS], uint8_t constant)
{
    vec q0 = unit[0];
    vec q1 = unit[1] ^ q0;
    vec q2 = unit[2] ^ q1;
    vec q3 = unit[3] ^ q2 ^ q0;
    unit[0] = next[0] ^ q3 ^ q1 ^ times(prepare(q0), constant);
    unit[1] = next[1] ^ q2 ^ times(prepare(q1), constant);
    unit[2] = next[2] ^ q3 ^ times(prepare(q2), constant);
    unit[3] = next[3] ^ times(prepare(q3), constant);
}

/* The same for a column of units that lie `stride` apart in memory. */
INLINE void divide_at(uint8_t *remainder, size_t stride, const vec next[ROWS], uint8_t constant)
{
    vec unit[ROWS];
    UNROLLED_FOR (row, ROWS)
        unit[row] = LOAD(remainder + row * stride);
    divide(unit, next, constant);
    UNROLLED_FOR (row, ROWS)
        STORE(remainder + row * stride, unit[row]);
}

/* A vector that starts with the second `bytes` of another. */
INLINE vec second_part(vec value, size_t bytes)
{
    if (bytes < 8)
        return value >> 8 * bytes;
    vec moved;
    UNROLLED_FOR (word, VECTOR_BYTES / 8)
        moved[word] = value[word ^ bytes / 8];
    return moved;
}

/* Halves the units in memory while they fill a vector, and then in registers. */
INLINE uint64_t finish_check(uint8_t *remainder)
{
    vec next[ROWS];
    UNROLLED_FOR (stage, HALVINGS) {
        size_t size = ROW / 2 >> stage;
        for (size_t column = 0; column + VECTOR_BYTES <= size; column += VECTOR_BYTES) {
            UNROLLED_FOR (row, ROWS)
                next[row] = LOAD(remainder + (ROWS + row) * size + column);
            divide_at(remainder + column, size, next, constants[1 + stage]);
        }
    }
    vec unit[ROWS];
    UNROLLED_FOR (row, ROWS)
        unit[row] = LOAD(remainder + row * VECTOR_BYTES);
    UNROLLED_FOR (stage, HALVINGS) {
        size_t size = ROW / 2 >> stage;
        if (size >= VECTOR_BYTES)
            continue;
        next[0] = unit[2];
        next[1] = second_part(unit[2], size);
        next[2] = unit[3];
        next[3] = second_part(unit[3], size);
        unit[3] = second_part(unit[1], size);
        unit[2] = unit[1];
        unit[1] = second_part(unit[0], size);
        divide(unit, next, constants[1 + stage]);
    }
    uint64_t check = 0;
    UNROLLED_FOR (row, ROWS)
        check |= (unit[row][0] & 0xffff) << 16 * row;
    return check;
}

/* Fetches the next block. A step has too many short streams for the CPU to see them coming. */
INLINE void announce(const uint8_t *slice, size_t at, bool whole)
{
    if (whole && at % ROW == 0)
        UNROLLED_FOR (row, ROWS)
            __builtin_prefetch(slice + at + BLOCK + row * ROW);
}

INLINE void add_multiples(vec sum[MIX_OUTPUTS][ROWS], const vec value[ROWS], const uint8_t *factor)
{
    operand prepared[ROWS];
    UNROLLED_FOR (row, ROWS)
        prepared[row] = prepare(value[row]);
    UNROLLED_FOR (r, MIX_OUTPUTS) {
#if !defined(AFFINE)
        /* The first parity is a plain sum. */
        if (r == 0 && factor[r] == 1) {
            UNROLLED_FOR (row, ROWS)
                sum[r][row] ^= value[row];
            continue;
        }
#endif
        if (factor[r])
            UNROLLED_FOR (row, ROWS)
                sum[r][row] ^= times(prepared[row], factor[r]);
    }
}

/* The column that starts at byte `at` of each slice. The remainders are those of the slices that
 * have a check, in order. */
INLINE void mix_column(const struct mix *mix, struct remainder *remainder, size_t at, size_t length,
                       bool whole)
{
    vec sum[MIX_OUTPUTS][ROWS];
    UNROLLED_FOR (r, MIX_OUTPUTS)
        UNROLLED_FOR (row, ROWS)
            sum[r][row] = (vec){0};

    for (const struct mix_input *next = mix->input, *end = next + mix->inputs; next < end; next++) {
        const uint8_t *slice = next->slice;
        const uint8_t *partner = next->partner;
        uint8_t *copy = next->copy;
        vec value[ROWS];
        announce(slice, at, whole);
        if (partner)
            announce(partner, at, whole);
        if (copy)
            announce(copy, at, whole);
        UNROLLED_FOR (row, ROWS)
            value[row] = load_within(slice, at + row * ROW, length, whole);
        if (copy)
            UNROLLED_FOR (row, ROWS)
                store_within(copy, at + row * ROW, length, whole, value[row]);
        if (next->check)
            divide_at(remainder++->bytes + at % ROW, ROW, value, constants[0]);
        if (partner)
            UNROLLED_FOR (row, ROWS)
                value[row] ^= times(prepare(load_within(partner, at + row * ROW, length, whole)),
                                    next->coupling);
        add_multiples(sum, value, next->factor);
    }

    UNROLLED_FOR (r, MIX_OUTPUTS) {
        if (r >= mix->outputs)
            continue;
        uint8_t *slice = mix->output[r].slice;
        announce(slice, at, whole);
        UNROLLED_FOR (row, ROWS)
            store_within(slice, at + row * ROW, length, whole, sum[r][row]);
        if (mix->output[r].check)
            divide_at(remainder++->bytes + at % ROW, ROW, sum[r], constants[0]);
    }
}

TARGET void PATH(const struct mix *mix, size_t length)
{
    struct remainder remainders[MIX_INPUTS + MIX_OUTPUTS];
    uint64_t *checks[MIX_INPUTS + MIX_OUTPUTS];
    size_t count = 0;
    for (size_t i = 0; i < mix->inputs; i++)
        if (mix->input[i].check)
            checks[count++] = mix->input[i].check;
    for (size_t i = 0; i < mix->outputs; i++)
        if (mix->output[i].check)
            checks[count++] = mix->output[i].check;
    for (size_t i = 0; i < count; i++)
        UNROLLED_FOR (part, sizeof(struct remainder) / VECTOR_BYTES)
            STORE(remainders[i].bytes + part * VECTOR_BYTES, (vec){0});

    size_t block = 0;
    for (; block + BLOCK <= length; block += BLOCK)
        for (size_t at = block; at < block + ROW; at += VECTOR_BYTES)
            mix_column(mix, remainders, at, length, true);
    /* A check takes in the zeros that pad the last block. */
    for (size_t at = block; block < length && at < block + ROW && (at < length || count);
         at += VECTOR_BYTES)
        mix_column(mix, remainders, at, length, false);
    for (size_t i = 0; i < count; i++)
        *checks[i] = finish_check(remainders[i].bytes);
}
