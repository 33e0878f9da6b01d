#include "bytes/intrinsics.h"

#if defined(HAVE_X86_PATHS)
#define PATH PATH_NAME(avx2_gfni)
#define VECTOR_BYTES 32
#define TARGET UNLOCK("avx2,gfni")
#define AFFINE(vector, matrix)                                                                     \
    _mm256_gf2p8affine_epi64_epi8((__m256i)(vector), _mm256_set1_epi64x((int64_t)(matrix)), 0)
#include "bytes/template.h"
#endif
