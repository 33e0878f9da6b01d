#define ROUTINES routines_portable
#define VECTOR_BYTES 8
#define TARGET
#define ISA NULL
#include "kernels/template.h"
