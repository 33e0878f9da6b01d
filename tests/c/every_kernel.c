#include "every_kernel.h"

extern const struct routines routines_wide;

#define ROUTINES routines_wide
#define VECTOR_BYTES 64
#define TARGET
#include "kernels/template.h"

static const struct kernel kernel_wide = {"wide", 0, &routines_wide};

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
