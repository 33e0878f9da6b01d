/* The kernels that this CPU runs, with generated code from the first tile and without any. One more
 * runs on any CPU: the AVX-512 kernel's source at
 * its own vector width, which the compiler splits into narrower instructions. */
#ifndef RMEC_C_EVERY_KERNEL_H
#define RMEC_C_EVERY_KERNEL_H

#include <stdbool.h>

/* Makes the kernel at that position the one in use. Past the last, goes back to the first and
 * returns false. */
bool use_kernel(unsigned position);

#endif
