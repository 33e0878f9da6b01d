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
