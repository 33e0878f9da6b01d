/* The instructions that this architecture's paths are written in, and the assembler's constraint
 * for their registers. */
#ifndef RMEC_BYTES_INTRINSICS_H
#define RMEC_BYTES_INTRINSICS_H

#if defined(__x86_64__)
#include <immintrin.h>
#define HAVE_X86_PATHS
#define VECTOR_REGISTER "v"
#elif defined(__aarch64__)
#include <arm_neon.h>
#define HAVE_ARM_PATHS
#define VECTOR_REGISTER "w"
#endif

#define UNLOCK(instructions) __attribute__((target(instructions)))
#define PATH_NAME(name) mix_##name

#endif
