#include "bytes/intrinsics.h"

#if defined(HAVE_X86_PATHS)
#define PATH PATH_NAME(ssse3)
#define SUMS PATH_NAME(ssse3_sums)
#define CHECKS PATH_NAME(ssse3_checks)
#define VECTOR_BYTES 16
#define REGISTERS 16
#define TARGET UNLOCK("ssse3")
#define LOOK_UP(table, indexes)                                                                    \
    _mm_shuffle_epi8(_mm_loadu_si128((const __m128i *)(table)), (__m128i)(indexes))
#include "bytes/template.h"
#endif
