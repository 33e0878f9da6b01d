/* The matrices that have straight-line code. */
#include "kernels/kernel.h"

#include "compiled_matrices.inc"
