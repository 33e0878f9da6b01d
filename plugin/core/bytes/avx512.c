#include "bytes/intrinsics.h"

#if defined(HAVE_X86_PATHS)
#define PATH PATH_NAME(avx512)
#define SUMS PATH_NAME(avx512_sums)
#define CHECKS PATH_NAME(avx512_checks)
#define VECTOR_BYTES 64
#define REGISTERS 32
#define TARGET UNLOCK("avx512f,avx512bw")
#define LOOK_UP(table, indexes)                                                                    \
    _mm512_shuffle_epi8(_mm512_broadcast_i32x4(_mm_loadu_si128((const __m128i *)(table))),         \
                        (__m512i)(indexes))
#include "bytes/masks.h"
#include "bytes/template.h"
#endif
