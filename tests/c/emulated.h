/* Stands in for bytes/intrinsics.h, so that any CPU runs every path of the byte kernel, through
 * SIMDe, as emulated_NAME. */
#ifndef RMEC_BYTES_INTRINSICS_H
#define RMEC_BYTES_INTRINSICS_H

#define SIMDE_ENABLE_NATIVE_ALIASES
#define SIMDE_NO_NATIVE
#define SIMDE_NO_INLINE
#include <simde/arm/neon/ld1.h>
#include <simde/arm/neon/qtbl.h>
#include <simde/x86/avx512/broadcast.h>
#include <simde/x86/avx512/shuffle.h>
#include <simde/x86/gfni.h>

#include "bytes/mix.h"

#define HAVE_X86_PATHS
#define HAVE_ARM_PATHS
#define UNLOCK(instructions)
#define PATH_NAME(name) emulated_##name

mix_fn emulated_avx512_gfni, emulated_avx512, emulated_avx2_gfni, emulated_avx2, emulated_ssse3,
    emulated_neon;
sums_fn emulated_avx512_sums, emulated_avx2_sums, emulated_ssse3_sums, emulated_neon_sums;
checks_fn emulated_avx512_checks, emulated_avx2_checks, emulated_ssse3_checks, emulated_neon_checks;

/* SIMDe 0.7 has no masked loads or stores. */
static inline simde__m512i load_masked(unsigned mask, const uint8_t *address)
{
    uint8_t bytes[64] = {0};
    for (size_t i = 0; i < sizeof bytes; i++)
        if (mask >> i / 8 & 1)
            bytes[i] = address[i];
    simde__m512i vector;
    return *(simde__m512i *)simde_memcpy(&vector, bytes, sizeof bytes);
}

static inline void store_masked(uint8_t *address, unsigned mask, simde__m512i vector)
{
    for (size_t i = 0; i < sizeof vector; i++)
        if (mask >> i / 8 & 1)
            address[i] = ((const uint8_t *)&vector)[i];
}

#undef _mm512_maskz_loadu_epi64
#undef _mm512_mask_storeu_epi64
#define _mm512_maskz_loadu_epi64 load_masked  /* NOLINT: the name is Intel's */
#define _mm512_mask_storeu_epi64 store_masked /* NOLINT */

#endif
