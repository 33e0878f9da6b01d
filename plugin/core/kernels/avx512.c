#include "kernels/kernel.h"

#if defined(__x86_64__)
#define KERNEL kernel_avx512
#define KERNEL_NAME "avx512"
#define VECTOR_BYTES 64
#define TARGET __attribute__((target("avx512f")))
#define SUPPORTED __builtin_cpu_supports("avx512f")
#include "kernels/template.h"
#endif
