/* The compiler works the tables out, so no thread or forked child can find them half made. */
#include "bytes/paths.h"

/* A carry-less product, with x^8 to x^14 replaced by what they are modulo 0x11d. */
#define REDUCED(v)                                                                                 \
    (((v)&0xff) ^ ((v) >> 8 & 1) * 0x1d ^ ((v) >> 9 & 1) * 0x3a ^ ((v) >> 10 & 1) * 0x74 ^         \
     ((v) >> 11 & 1) * 0xe8 ^ ((v) >> 12 & 1) * 0xcd ^ ((v) >> 13 & 1) * 0x87 ^                    \
     ((v) >> 14 & 1) * 0x13)

#define SIXTEEN(DO, h)                                                                             \
    DO(h##0), DO(h##1), DO(h##2), DO(h##3), DO(h##4), DO(h##5), DO(h##6), DO(h##7), DO(h##8),      \
        DO(h##9), DO(h##a), DO(h##b), DO(h##c), DO(h##d), DO(h##e), DO(h##f)
#define EACH_FACTOR(DO)                                                                            \
    SIXTEEN(DO, 0x0), SIXTEEN(DO, 0x1), SIXTEEN(DO, 0x2), SIXTEEN(DO, 0x3), SIXTEEN(DO, 0x4),      \
        SIXTEEN(DO, 0x5), SIXTEEN(DO, 0x6), SIXTEEN(DO, 0x7), SIXTEEN(DO, 0x8), SIXTEEN(DO, 0x9),  \
        SIXTEEN(DO, 0xa), SIXTEEN(DO, 0xb), SIXTEEN(DO, 0xc), SIXTEEN(DO, 0xd), SIXTEEN(DO, 0xe),  \
        SIXTEEN(DO, 0xf)

/* BIT_3_TIMES_0x1e is the product of x^3 and 0x1e. */
#define PRODUCT(bit, f) BIT_##bit##_TIMES_##f = REDUCED((f) << (bit))
#define PRODUCTS(f)                                                                                \
    PRODUCT(0, f), PRODUCT(1, f), PRODUCT(2, f), PRODUCT(3, f), PRODUCT(4, f), PRODUCT(5, f),      \
        PRODUCT(6, f), PRODUCT(7, f)
enum {
    EACH_FACTOR(PRODUCTS)
};

/* `start` plus each sum of the others, in the order of counting. */
#define SUMS_OF_2(start, a, b) (start), (start) ^ (a), (start) ^ (b), (start) ^ (a) ^ (b)
#define SUMS_OF_4(a, b, c, d)                                                                      \
    SUMS_OF_2(0, a, b), SUMS_OF_2(c, a, b), SUMS_OF_2(d, a, b), SUMS_OF_2((c) ^ (d), a, b)
#define MULTIPLIER(f)                                                                              \
    {                                                                                              \
        .low = {SUMS_OF_4(BIT_0_TIMES_##f, BIT_1_TIMES_##f, BIT_2_TIMES_##f, BIT_3_TIMES_##f)},    \
        .high = {SUMS_OF_4(BIT_4_TIMES_##f, BIT_5_TIMES_##f, BIT_6_TIMES_##f, BIT_7_TIMES_##f)},   \
    }

_Alignas(64) const struct multiplier multipliers[256] = {EACH_FACTOR(MULTIPLIER)};

/* Bit r of the product goes to byte 7 - r. */
#define COLUMN(bit, f)                                                                             \
    ((BIT_##bit##_TIMES_##f * UINT64_C(0x8040201008040201) >> 7 & UINT64_C(0x0101010101010101))    \
     << (bit))
#define MATRIX(f)                                                                                  \
    (COLUMN(0, f) | COLUMN(1, f) | COLUMN(2, f) | COLUMN(3, f) | COLUMN(4, f) | COLUMN(5, f) |     \
     COLUMN(6, f) | COLUMN(7, f))

const uint64_t affine_matrices[256] = {EACH_FACTOR(MATRIX)};
