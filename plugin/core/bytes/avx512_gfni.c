#include "bytes/intrinsics.h"

#if defined(HAVE_X86_PATHS)
#define PATH PATH_NAME(avx512_gfni)
#define VECTOR_BYTES 64
#define TARGET UNLOCK("avx512f,avx512bw,gfni")
#define AFFINE(vector, matrix)                                                                     \
    _mm512_gf2p8affine_epi64_epi8((__m512i)(vector), _mm512_set1_epi64((int64_t)(matrix)), 0)
#include "bytes/masks.h"
#include "bytes/template.h"
#endif
