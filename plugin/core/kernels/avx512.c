#include "kernels/kernel.h"

#if defined(__x86_64__)
#define ROUTINES routines_avx512
#define VECTOR_BYTES 64
#define TARGET __attribute__((target("avx512f")))
#define REGISTER_CLASS "v"
#define ISA (&isa_avx512)
#include "kernels/template.h"
#endif
