#include "kernels/kernel.h"

#if defined(__aarch64__)
#define ROUTINES routines_neon
#define VECTOR_BYTES 16
#define TARGET
#define REGISTER_CLASS "w"
#define ISA (&isa_neon)
#include "kernels/template.h"
#endif
