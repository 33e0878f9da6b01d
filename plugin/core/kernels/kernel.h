/* The code that touches data, once for each instruction set.
 *
 * A stream is a run of tiles. A tile holds TILE bytes of each of the stream's planes in turn. */
#ifndef RMEC_KERNELS_KERNEL_H
#define RMEC_KERNELS_KERNEL_H

#include <rmec.h>

#include "base/base.h"

#define TILE ((size_t)256)

/* An operand names a stream and a plane in its current tile. */
#define OPERAND_STREAM_BITS 10
#define OPERAND(stream, plane) ((uint32_t)(plane) << OPERAND_STREAM_BITS | (uint32_t)(stream))

/* The running signature of one plane: the last units of a quotient. Only the routines that began
 * it can continue it. */
#define SIGN_DEGREE 32
#define SIGN_TAP 8
struct sign_ring {
    _Alignas(64) uint8_t bytes[SIGN_DEGREE * 64];
};

/* No architecture has more instruction sets that code is generated for. */
#define MOST_ISAS 3

struct routines {
    /* Runs a schedule whose planes are operands, on the current tile of each stream. */
    void (*interpret)(const uint32_t *steps, size_t length, uint8_t *const *streams);

    /* Feeds `tiles` tiles to the ring of each plane; `done` tiles came before. */
    void (*sign)(struct sign_ring *rings, size_t done, const uint8_t *stream, unsigned planes,
                 size_t tiles);

    /* The same for a stream of one plane, which it copies as it goes. */
    void (*sign_and_copy)(struct sign_ring *ring, size_t done, const uint8_t *plane, size_t tiles,
                          uint8_t *copy);

    /* Ends the divisions. Each ring then begins with its remainder, which fills a tile. */
    void (*sign_reduce)(struct sign_ring *rings, size_t done, unsigned planes);

    /* Turns tiles of 8- or 16-bit symbols into tiles of planes, or back. */
    void (*transpose)(uint8_t *to, const uint8_t *from, unsigned planes, size_t tiles);

    /* Copies the first `bytes` of each row, and touches no others. */
    void (*copy_rows)(uint8_t *to, size_t to_stride, const uint8_t *from, size_t from_stride,
                      size_t rows, size_t bytes);

    const struct isa *isa; /* for generated code; may be NULL */
};

/* What a CPU offers beyond its architecture's baseline. */
enum feature {
    FEATURE_SSSE3 = 1,
    FEATURE_AVX2 = 2,
    FEATURE_AVX512 = 4, /* F and BW */
    FEATURE_GFNI = 8,
    FEATURE_NEON = 16,
};

/* A class of CPU. While it is in use, nothing runs that needs another feature. */
struct kernel {
    const char *name;
    unsigned features;
    const struct routines *routines;
};

/* When a program gets machine code of its own. */
enum generation {
    GENERATE_NEVER = 1,
    GENERATE_WHEN_HOT,
    GENERATE_AT_ONCE,
};

extern const struct routines routines_avx512, routines_avx2, routines_sse2, routines_neon,
    routines_portable;

/* Whether they give the known answer to a trial. */
bool routines_are_sound(const struct routines *routines);

/* Fails if RMEC_KERNEL names a kernel that cannot run, RMEC_JIT is neither 0 nor 1, or the routines
 * in use are not sound. */
enum rmec_status kernel_check(struct rmec_report *report);

/* The kernel in use, or the portable one if RMEC_KERNEL names none that can run. */
const struct kernel *kernel_current(void);

/* Makes `kernel` the one in use. */
void kernel_use(const struct kernel *kernel);

/* Never, if RMEC_JIT is 0. */
enum generation kernel_generation(void);
void kernel_use_generation(enum generation generation);

#endif
