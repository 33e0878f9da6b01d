#include "bytes/intrinsics.h"

#if defined(HAVE_ARM_PATHS)
#define PATH PATH_NAME(neon)
#define SUMS PATH_NAME(neon_sums)
#define CHECKS PATH_NAME(neon_checks)
#define VECTOR_BYTES 16
#define REGISTERS 32
#define TARGET
#define LOOK_UP(table, indexes) vqtbl1q_u8(vld1q_u8(table), (uint8x16_t)(indexes))
#include "bytes/template.h"
#endif
