#include "kernels/kernel.h"

#if defined(__x86_64__)
#define ROUTINES routines_avx2
#define VECTOR_BYTES 32
#define TARGET __attribute__((target("avx2")))
#define REGISTER_CLASS "x"
#define ISA (&isa_avx2)
#include "kernels/template.h"
#endif
