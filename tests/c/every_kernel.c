#include "every_kernel.h"

extern const struct routines routines_wide;

#define ROUTINES routines_wide
#define VECTOR_BYTES 64
#define TARGET
#define ISA NULL
#include "kernels/template.h"

static const struct kernel kernel_wide = {"wide", 0, &routines_wide};

bool use_kernel(unsigned position)
{
    const struct routines *previous = NULL;
    for (unsigned i = 0; rmec_kernel_available(i); i++) {
        rmec_kernel_select(rmec_kernel_available(i), NULL);
        const struct routines *routines = kernel_current()->routines;
        kernel_use_generation(GENERATE_AT_ONCE);
        if (position-- == 0)
            return true;
        kernel_use_generation(GENERATE_NEVER);
        if (routines->isa && routines != previous && position-- == 0)
            return true;
        previous = routines;
    }
    if (position == 0) {
        kernel_use(&kernel_wide);
        return true;
    }
    rmec_kernel_select(rmec_kernel_available(0), NULL);
    kernel_use_generation(GENERATE_WHEN_HOT);
    return false;
}
