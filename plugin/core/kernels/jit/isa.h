/* The few instructions that generated code needs, once for each instruction set. The code is
 *
 *     void run(uint8_t **streams, size_t tiles, uint8_t *spill, size_t bytes)
 *
 * It works through the first `bytes` of each plane of a tile, one vector of every plane at a time,
 * and then moves each stream on to its next tile. It calls nothing and leaves the stack alone. */
#ifndef RMEC_KERNELS_JIT_ISA_H
#define RMEC_KERNELS_JIT_ISA_H

#include "kernels/kernel.h"
#include "kernels/schedule.h"

#define MOST_REGISTERS 32
#define NO_REGISTER MOST_REGISTERS
#define POINTER_REGISTERS 4

/* A vector in memory: in the current tile of a stream, or in the spill area. */
#define SPILL_AREA UINT32_MAX
struct place {
    uint32_t stream;
    uint32_t offset;
};

/* to = first + second + third. `third` may be NO_REGISTER. `second` is in memory if it is
 * NO_REGISTER. `to` is `first`, or none of the three. */
struct addition {
    unsigned to;
    unsigned first;
    unsigned second;
    unsigned third;
    struct place memory;
};

struct assembly {
    const struct isa *isa;
    uint8_t *bytes;
    size_t capacity;
    size_t size; /* above the capacity if the code does not fit */
    size_t tile_loop;
    size_t vector_loop;
    uint32_t pointed[POINTER_REGISTERS]; /* the streams whose addresses are at hand */
    unsigned next_pointer;
};

struct isa {
    unsigned number; /* tells apart those of one architecture; below MOST_ISAS */
    unsigned vector_bytes;
    unsigned registers;
    unsigned most_terms; /* of an addition: 2 or 3 */
    bool adds_memory;
    struct sharing sharing;

    void (*begin)(struct assembly *code);
    void (*load)(struct assembly *code, unsigned to, struct place from);
    void (*store)(struct assembly *code, struct place to, unsigned from);
    void (*add)(struct assembly *code, const struct addition *addition);
    /* Each asks the cache for part of a stream: this vector's share of the next tile, or the next
     * line of each plane. Both may be NULL. */
    void (*prefetch_tile)(struct assembly *code, unsigned stream, unsigned planes);
    void (*prefetch_line)(struct assembly *code, unsigned stream, unsigned planes);
    void (*end)(struct assembly *code, const uint8_t *planes, unsigned streams);
};

extern const struct isa isa_avx512, isa_avx2, isa_sse2, isa_neon;

/* Appends the low `count` bytes of `value`. */
static inline void assembly_put(struct assembly *code, uint32_t value, unsigned count)
{
    if (code->size + sizeof value <= code->capacity)
        store32(code->bytes + code->size, value);
    else
        code->size = code->capacity + 1;
    code->size += count;
}

/* Sets `pointer` to the register for a stream. Returns whether that has yet to be loaded. */
static inline bool assembly_point(struct assembly *code, uint32_t stream, unsigned *pointer)
{
    for (*pointer = 0; *pointer < POINTER_REGISTERS; ++*pointer)
        if (code->pointed[*pointer] == stream)
            return false;
    *pointer = code->next_pointer++ % POINTER_REGISTERS;
    code->pointed[*pointer] = stream;
    return true;
}

#endif
