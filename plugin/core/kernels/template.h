/* The routines for one width of register. The file that includes it first defines:
 *
 *     ROUTINES      the struct's name
 *     VECTOR_BYTES  the width of a register
 *     TARGET        the attribute that unlocks the instructions
 *     ISA           the instruction set for generated code, or NULL
 *
 * and, if it has one, REGISTER_CLASS: the assembler constraint for a vector register. */
#include "kernels/jit/isa.h"
#include "kernels/kernel.h"
#include "kernels/tiles.h"

typedef uint64_t vec __attribute__((vector_size(VECTOR_BYTES), aligned(1), may_alias));

#define LOAD(address) (*(const vec *)(address))
#define STORE(address, value) (*(vec *)(address) = (value))

/* The loops over registers must vanish, whatever the optimisation level. */
/* NOLINTNEXTLINE(bugprone-macro-parentheses): `i` is declared here. */
#define UNROLLED_FOR(i, count) _Pragma("GCC unroll 32") for (size_t i = 0; i < (count); i++)

#if VECTOR_BYTES > 32
#define ACCUMULATORS (TILE / VECTOR_BYTES)
#else
#define ACCUMULATORS ((size_t)8)
#endif

static inline uint8_t *locate(uint8_t *const *streams, uint32_t operand)
{
    return streams[operand & ((1U << OPERAND_STREAM_BITS) - 1)] +
           (operand >> OPERAND_STREAM_BITS) * TILE;
}

TARGET static void interpret(const uint32_t *steps, size_t length, uint8_t *const *streams)
{
    static const uint8_t nothing[TILE];
    for (const uint32_t *step = steps; step < steps + length; step += 2 + step[0]) {
        const uint32_t *end = step + 2 + step[0];
        for (size_t at = 0; at < TILE; at += ACCUMULATORS * VECTOR_BYTES) {
            vec sum[ACCUMULATORS];
            const uint8_t *source = (step[0] ? locate(streams, step[2]) : nothing) + at;
            UNROLLED_FOR (i, ACCUMULATORS)
                sum[i] = LOAD(source + i * VECTOR_BYTES);
            for (const uint32_t *operand = step + 3; operand < end; operand++) {
                source = locate(streams, *operand) + at;
                UNROLLED_FOR (i, ACCUMULATORS)
                    sum[i] ^= LOAD(source + i * VECTOR_BYTES);
            }
            uint8_t *destination = locate(streams, step[1]) + at;
            UNROLLED_FOR (i, ACCUMULATORS)
                STORE(destination + i * VECTOR_BYTES, sum[i]);
        }
    }
}

#include "kernels/template_sign.h"

/* Swaps the bits of `low` that lie `shift` above those of `mask` with the bits of `high` at it. */
TARGET static inline void exchange(vec *low, vec *high, unsigned shift, uint64_t mask)
{
    vec moved = (*low >> shift ^ *high) & mask;
    *high ^= moved;
    *low ^= moved << shift;
}

/* Transposes the 8 x 8 bits that eight rows have at each byte. */
TARGET static inline void transpose_bytes(vec row[8])
{
    UNROLLED_FOR (i, 4)
        exchange(&row[i], &row[i + 4], 4, UINT64_C(0x0f0f0f0f0f0f0f0f));
    UNROLLED_FOR (i, 4)
        exchange(&row[i + (i & 2)], &row[i + (i & 2) + 2], 2, UINT64_C(0x3333333333333333));
    UNROLLED_FOR (i, 4)
        exchange(&row[2 * i], &row[2 * i + 1], 1, UINT64_C(0x5555555555555555));
}

TARGET static void transpose(uint8_t *to, const uint8_t *from, unsigned planes, size_t tiles)
{
    for (; tiles > 0; tiles--, to += planes * TILE, from += planes * TILE) {
        for (size_t half = 0; half < planes * TILE; half += 8 * TILE) {
            for (size_t at = half; at < half + TILE; at += VECTOR_BYTES) {
                vec row[8];
                UNROLLED_FOR (i, 8)
                    row[i] = LOAD(from + i * TILE + at);
                transpose_bytes(row);
                UNROLLED_FOR (i, 8)
                    STORE(to + i * TILE + at, row[i]);
            }
        }
        /* 16 x 16 bits are four such blocks, with the two off the diagonal swapped. */
        for (size_t at = 0; planes == 16 && at < 8 * TILE; at += VECTOR_BYTES) {
            vec low = LOAD(to + at);
            vec high = LOAD(to + 8 * TILE + at);
            exchange(&low, &high, 8, UINT64_C(0x00ff00ff00ff00ff));
            STORE(to + at, low);
            STORE(to + 8 * TILE + at, high);
        }
    }
}

TARGET static void copy_rows(uint8_t *to, size_t to_stride, const uint8_t *from, size_t from_stride,
                             size_t rows, size_t bytes)
{
    if (bytes < VECTOR_BYTES) {
        for (size_t row = 0; row < rows; row++)
            copy_short(to + row * to_stride, from + row * from_stride, bytes);
        return;
    }
    size_t last = bytes - VECTOR_BYTES;
    for (; rows > 0; rows--, to += to_stride, from += from_stride) {
        for (size_t at = 0; at < last; at += VECTOR_BYTES)
            STORE(to + at, LOAD(from + at));
        STORE(to + last, LOAD(from + last));
    }
}

const struct routines ROUTINES = {interpret, sign, sign_and_copy, sign_reduce, transpose,
                                  copy_rows, ISA};
