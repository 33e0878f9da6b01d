#define ROUTINES routines_portable
#define VECTOR_BYTES 8
#define TARGET
#include "kernels/template.h"
