/* What the paths of the byte kernel share. */
#ifndef RMEC_BYTES_PATHS_H
#define RMEC_BYTES_PATHS_H

#include "bytes/mix.h"

/* NOLINTNEXTLINE(bugprone-macro-parentheses): `i` is declared here. */
#define UNROLLED_FOR(i, count) _Pragma("GCC unroll 8") for (size_t i = 0; i < (count); i++)

/* Multiplication by one byte, in the forms that the paths take. */
struct multiplier {
    uint8_t low[16];  /* its products with 0x00 to 0x0f */
    uint8_t high[16]; /* and with 0x00 to 0xf0 */
};

extern const struct multiplier multipliers[256];
extern const uint64_t affine_matrices[256]; /* as GFNI takes them */

static inline uint8_t byte_product(uint8_t a, uint8_t b)
{
    return multipliers[a].low[b % 16] ^ multipliers[a].high[b / 16];
}

mix_fn mix_avx512_gfni, mix_avx512, mix_avx2_gfni, mix_avx2, mix_ssse3, mix_neon, mix_portable;
sums_fn mix_avx512_sums, mix_avx2_sums, mix_ssse3_sums, mix_neon_sums;
checks_fn mix_avx512_checks, mix_avx2_checks, mix_ssse3_checks, mix_neon_checks;

#endif
