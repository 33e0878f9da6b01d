#include "bytes/intrinsics.h"

#if defined(HAVE_X86_PATHS)
#define PATH PATH_NAME(avx2)
#define SUMS PATH_NAME(avx2_sums)
#define CHECKS PATH_NAME(avx2_checks)
#define VECTOR_BYTES 32
#define REGISTERS 16
#define TARGET UNLOCK("avx2")
#define LOOK_UP(table, indexes)                                                                    \
    _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)(table))),    \
                        (__m256i)(indexes))
#include "bytes/template.h"
#endif
