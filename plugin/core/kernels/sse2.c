#include "kernels/kernel.h"

#if defined(__x86_64__)
#define KERNEL kernel_sse2
#define KERNEL_NAME "sse2"
#define VECTOR_BYTES 16
#define TARGET
#define SUPPORTED true
#include "kernels/template.h"
#endif
