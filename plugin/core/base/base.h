/* Small things that every layer uses. */
#ifndef RMEC_BASE_BASE_H
#define RMEC_BASE_BASE_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

/* The widest symbol, which other backends use. Ours have at most 8 bits. */
#define MAX_PLANES 16

static inline size_t min_size(size_t a, size_t b)
{
    return a < b ? a : b;
}

static inline size_t divide_up(size_t value, size_t unit)
{
    return value / unit + (value % unit != 0);
}

static inline size_t round_up(size_t value, size_t unit)
{
    return divide_up(value, unit) * unit;
}

static inline unsigned power(unsigned base, unsigned exponent)
{
    unsigned result = 1;
    while (exponent-- > 0)
        result *= base;
    return result;
}

/* Reads that many lower-case digits of a generated table, and moves past them. */
static inline unsigned take_hexadecimal(const char **text, size_t digits)
{
    unsigned value = 0;
    for (; digits > 0; digits--, ++*text)
        value = value << 4 | (unsigned)(**text <= '9' ? **text - '0' : **text - 'a' + 10);
    return value;
}

/* Without a CPU flag, the builtin is a library call. */
static inline int count_bits(uint64_t x)
{
    x -= x >> 1 & UINT64_C(0x5555555555555555);
    x = (x & UINT64_C(0x3333333333333333)) + (x >> 2 & UINT64_C(0x3333333333333333));
    x = (x + (x >> 4)) & UINT64_C(0x0f0f0f0f0f0f0f0f);
    return (int)(x * UINT64_C(0x0101010101010101) >> 56);
}

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "rmec's formats are little-endian, and it needs such a host"
#endif

static inline uint32_t load32(const uint8_t *bytes)
{
    uint32_t value;
    memcpy(&value, bytes, sizeof value);
    return value;
}

static inline void store32(uint8_t *bytes, uint32_t value)
{
    memcpy(bytes, &value, sizeof value);
}

#endif
