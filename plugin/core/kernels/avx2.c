#include "kernels/kernel.h"

#if defined(__x86_64__)
#define KERNEL kernel_avx2
#define KERNEL_NAME "avx2"
#define VECTOR_BYTES 32
#define TARGET __attribute__((target("avx2")))
#define SUPPORTED __builtin_cpu_supports("avx2")
#include "kernels/template.h"
#endif
