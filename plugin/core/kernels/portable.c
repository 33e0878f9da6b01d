#define KERNEL kernel_portable
#define KERNEL_NAME "portable"
#define VECTOR_BYTES 8
#define TARGET
#define SUPPORTED true
#include "kernels/template.h"
