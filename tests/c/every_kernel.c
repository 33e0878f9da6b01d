#include "every_kernel.h"

extern const struct kernel kernel_wide;

#define KERNEL kernel_wide
#define KERNEL_NAME "wide"
#define VECTOR_BYTES 64
#define TARGET
#define SUPPORTED true
#include "kernels/template.h"

bool use_kernel(unsigned position)
{
    if (rmec_kernel_available(position))
        return rmec_kernel_select(rmec_kernel_available(position), NULL) == RMEC_OK;
    if (rmec_kernel_available(position - 1)) {
        kernel_use(&kernel_wide);
        return true;
    }
    rmec_kernel_select(rmec_kernel_available(0), NULL);
    return false;
}
