#include "kernels/kernel.h"

#if defined(__aarch64__)
#define KERNEL kernel_neon
#define KERNEL_NAME "neon"
#define VECTOR_BYTES 16
#define TARGET
#define SUPPORTED true
#include "kernels/template.h"
#endif
