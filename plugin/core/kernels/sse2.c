#include "kernels/kernel.h"

#if defined(__x86_64__)
#define ROUTINES routines_sse2
#define VECTOR_BYTES 16
#define TARGET
#define REGISTER_CLASS "x"
#define ISA (&isa_sse2)
#include "kernels/template.h"
#endif
