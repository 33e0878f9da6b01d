/* NEON instructions, for the AAPCS64 calling convention. */
#include "kernels/jit/isa.h"

#if defined(__aarch64__)

#define VECTOR_BYTES 16

/* General registers, by their use. */
enum {
    STREAMS = 0,
    TILES = 1,
    SPILL = 2,
    BYTES = 3,
    COLUMN = 4, /* the vector's offset in each plane */
    FIRST_POINTER = 9,
    ZERO = 31,
};

#define ADD 0x8b000000U
#define ADD_CONSTANT 0x91000000U
#define SUBTRACT_AND_TEST 0xeb000000U
#define SUBTRACT_CONSTANT_AND_TEST 0xf1000000U
#define LOAD_POINTER 0xf9400000U
#define STORE_POINTER 0xf9000000U
#define VECTOR_LOAD 0x3dc00000U
#define VECTOR_STORE 0x3d800000U
#define VECTOR_XOR 0x6e201c00U
#define JUMP_IF_BELOW 0x54000003U
#define JUMP_UNLESS_ZERO 0x54000001U
#define RETURN 0xd65f03c0U

#define CONSTANT_BITS 12
#define JUMP_BITS 19

/* v8 to v15 belong to the caller. */
static unsigned vector_register(unsigned number)
{
    return number < 8 ? number : number + 8;
}

static void with_registers(struct assembly *code, uint32_t opcode, unsigned to, unsigned first,
                           unsigned second)
{
    assembly_put(code, opcode | second << 16 | first << 5 | to, 4);
}

static void with_constant(struct assembly *code, uint32_t opcode, unsigned to, unsigned first,
                          uint32_t constant)
{
    if (constant >> CONSTANT_BITS)
        code->size = code->capacity + 1;
    assembly_put(code, opcode | constant << 10 | first << 5 | to, 4);
}

static void jump_back(struct assembly *code, uint32_t opcode, size_t target)
{
    uint32_t distance = (uint32_t)(code->size - target) / 4;
    if (distance >> (JUMP_BITS - 1))
        code->size = code->capacity + 1;
    assembly_put(code, opcode | (-distance & ((1U << JUMP_BITS) - 1)) << 5, 4);
}

static void transfer(struct assembly *code, uint32_t opcode, unsigned number, struct place place)
{
    unsigned base = SPILL;
    if (place.stream != SPILL_AREA) {
        bool absent = assembly_point(code, place.stream, &base);
        base += FIRST_POINTER;
        if (absent) {
            with_constant(code, LOAD_POINTER, base, STREAMS, place.stream);
            with_registers(code, ADD, base, base, COLUMN);
        }
    }
    with_constant(code, opcode, vector_register(number), base, place.offset / VECTOR_BYTES);
}

static void begin(struct assembly *code)
{
    code->tile_loop = code->size;
    with_registers(code, ADD, COLUMN, ZERO, ZERO);
    code->vector_loop = code->size;
}

static void load(struct assembly *code, unsigned to, struct place from)
{
    transfer(code, VECTOR_LOAD, to, from);
}

static void store(struct assembly *code, struct place to, unsigned from)
{
    transfer(code, VECTOR_STORE, from, to);
}

static void add(struct assembly *code, const struct addition *addition)
{
    with_registers(code, VECTOR_XOR, vector_register(addition->to),
                   vector_register(addition->first), vector_register(addition->second));
}

static void end(struct assembly *code, const uint8_t *planes, unsigned streams)
{
    with_constant(code, ADD_CONSTANT, COLUMN, COLUMN, VECTOR_BYTES);
    with_registers(code, SUBTRACT_AND_TEST, ZERO, COLUMN, BYTES);
    jump_back(code, JUMP_IF_BELOW, code->vector_loop);
    for (unsigned stream = 0; stream < streams; stream++) {
        with_constant(code, LOAD_POINTER, FIRST_POINTER, STREAMS, stream);
        /* A tile of 16 planes is one byte more than a constant holds. */
        for (unsigned half = 0; half < 2; half++)
            with_constant(code, ADD_CONSTANT, FIRST_POINTER, FIRST_POINTER,
                          planes[stream] * (uint32_t)TILE / 2);
        with_constant(code, STORE_POINTER, FIRST_POINTER, STREAMS, stream);
    }
    with_constant(code, SUBTRACT_CONSTANT_AND_TEST, TILES, TILES, 1);
    jump_back(code, JUMP_UNLESS_ZERO, code->tile_loop);
    assembly_put(code, RETURN, 4);
}

const struct isa isa_neon = {
    .vector_bytes = VECTOR_BYTES,
    .registers = 24,
    .most_terms = 2,
    .sharing = {-1, 16, 6, SIZE_MAX},
    .begin = begin,
    .load = load,
    .store = store,
    .add = add,
    .end = end,
};
#endif
