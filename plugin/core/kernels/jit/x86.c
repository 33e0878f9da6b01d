/* SSE2, AVX2 and AVX-512 instructions, for the System V calling convention. */
#include "kernels/jit/isa.h"

#if defined(__x86_64__)
#include "kernels/tiles.h"

/* General registers, by their use. */
enum {
    COLUMN = 0,        /* rax: the vector's offset in each plane */
    BYTES = 1,         /* rcx */
    SPILL = 2,         /* rdx */
    TILES = 6,         /* rsi */
    STREAMS = 7,       /* rdi */
    FIRST_POINTER = 8, /* r8 to r11 */
};

/* Opcodes on general registers. */
enum {
    ADD = 0x03,
    SUBTRACT = 0x2b,
    COMPARE = 0x3b,
    MULTIPLY_BY_CONSTANT = 0x69,
    ADD_CONSTANT = 0x81,
    MOVE = 0x8b,
    ADDRESS_OF = 0x8d,
    SHIFT = 0xc1,
    SHIFT_RIGHT = 5, /* in place of a register */
    JUMP_IF_BELOW = 0x82,
    JUMP_UNLESS_ZERO = 0x85,
};

/* Vector opcodes: a prefix as VEX numbers it, an opcode map, and a byte. */
enum {
    VECTOR_LOAD = 0x2016f,  /* movdqu */
    VECTOR_STORE = 0x2017f, /* movdqu */
    VECTOR_MOVE = 0x1016f,  /* movdqa */
    VECTOR_XOR = 0x101ef,   /* pxor */
    VECTOR_LOGIC = 0x10325, /* vpternlogd */
};

#define XOR_OF_THREE 0x96 /* its truth table */

/* A register, or the memory at an offset from one. No base is rsp or r12, which need more bytes. */
struct operand {
    unsigned number;
    bool memory;
    uint32_t offset;
};

static struct operand direct(unsigned number)
{
    return (struct operand){number, false, 0};
}

static struct operand stream_entry(unsigned stream)
{
    return (struct operand){STREAMS, true, stream * (uint32_t)sizeof(uint8_t *)};
}

/* The ModRM byte and the offset, which counts in units of `scale` if it has one byte. */
static void put_operands(struct assembly *code, unsigned reg, struct operand other, unsigned scale)
{
    uint32_t fields = (reg & 7) << 3 | (other.number & 7);
    if (!other.memory) {
        assembly_put(code, 0xc0 | fields, 1);
    } else if (other.offset % scale == 0 && other.offset / scale <= INT8_MAX) {
        assembly_put(code, 0x40 | fields | other.offset / scale << 8, 2);
    } else {
        assembly_put(code, 0x80 | fields, 1);
        assembly_put(code, other.offset, 4);
    }
}

static uint32_t rex(unsigned reg, struct operand other)
{
    return 0x40 | (reg >> 3) << 2 | other.number >> 3;
}

static void general(struct assembly *code, uint32_t opcode, unsigned reg, struct operand other)
{
    assembly_put(code, rex(reg, other) | 8 | opcode << 8, 2);
    put_operands(code, reg, other, 1);
}

static void add_constant(struct assembly *code, struct operand to, uint32_t constant)
{
    general(code, ADD_CONSTANT, 0, to);
    assembly_put(code, constant, 4);
}

static void jump_back(struct assembly *code, uint32_t condition, size_t target)
{
    assembly_put(code, 0x0f | condition << 8, 2);
    assembly_put(code, (uint32_t)(target - code->size - 4), 4);
}

/* `middle` is the operand that SSE2 lacks; 0 for an instruction that has none. */
static void vector(struct assembly *code, uint32_t opcode, unsigned reg, unsigned middle,
                   struct operand other)
{
    uint32_t prefix = opcode >> 16;
    uint32_t map = opcode >> 8 & 0xff;
    /* VEX and EVEX hold the registers' further bits inverted. */
    uint32_t high = (~reg & 8) << 4 | (~other.number & 16) << 2 | (~other.number & 8) << 2 | map;
    uint32_t low = (~middle & 15) << 3 | 4 | prefix;
    unsigned scale = 1;
    if (code->isa->vector_bytes == 64) {
        uint32_t last = 0x40 | (~middle & 16) >> 1;
        assembly_put(code, 0x62 | (high | (~reg & 16)) << 8 | low << 16 | last << 24, 4);
        scale = 64;
    } else if (code->isa->vector_bytes == 32 && other.number < 8) {
        assembly_put(code, 0xc5 | ((high & 0x80) | low) << 8, 2);
    } else if (code->isa->vector_bytes == 32) {
        assembly_put(code, 0xc4 | high << 8 | low << 16, 3);
    } else {
        assembly_put(code, (prefix == 1 ? 0x66 : 0xf3) | rex(reg, other) << 8 | 0x0f << 16, 3);
    }
    assembly_put(code, opcode & 0xff, 1);
    put_operands(code, reg, other, scale);
}

static struct operand locate(struct assembly *code, struct place place)
{
    if (place.stream == SPILL_AREA)
        return (struct operand){SPILL, true, place.offset};
    unsigned pointer;
    if (assembly_point(code, place.stream, &pointer)) {
        general(code, MOVE, FIRST_POINTER + pointer, stream_entry(place.stream));
        general(code, ADD, FIRST_POINTER + pointer, direct(COLUMN));
    }
    return (struct operand){FIRST_POINTER + pointer, true, place.offset};
}

static void begin(struct assembly *code)
{
    assembly_put(code, 0xfa1e0ff3, 4); /* endbr64 */
    code->tile_loop = code->size;
    general(code, SUBTRACT, COLUMN, direct(COLUMN));
    code->vector_loop = code->size;
}

static void load(struct assembly *code, unsigned to, struct place from)
{
    vector(code, VECTOR_LOAD, to, 0, locate(code, from));
}

static void store(struct assembly *code, struct place to, unsigned from)
{
    vector(code, VECTOR_STORE, from, 0, locate(code, to));
}

static void add(struct assembly *code, const struct addition *addition)
{
    bool three = addition->third != NO_REGISTER;
    bool overwrites = three || code->isa->vector_bytes == 16;
    if (overwrites && addition->to != addition->first)
        vector(code, VECTOR_MOVE, addition->to, 0, direct(addition->first));
    struct operand second =
        addition->second == NO_REGISTER ? locate(code, addition->memory) : direct(addition->second);
    vector(code, three ? VECTOR_LOGIC : VECTOR_XOR, addition->to,
           three ? addition->third : addition->first, second);
    if (three)
        assembly_put(code, XOR_OF_THREE, 1);
}

/* A pointer register for the prefetches, which then points at no stream. */
static unsigned borrow_pointer(struct assembly *code)
{
    unsigned pointer = code->next_pointer % POINTER_REGISTERS;
    code->pointed[pointer] = SPILL_AREA;
    return FIRST_POINTER + pointer;
}

static void multiply(struct assembly *code, unsigned to, unsigned from, uint32_t constant)
{
    general(code, MULTIPLY_BY_CONSTANT, to, direct(from));
    assembly_put(code, constant, 4);
}

static void prefetch(struct assembly *code, unsigned base, uint32_t offset)
{
    struct operand line = {base, true, offset};
    assembly_put(code, rex(0, line) | 0x180f00, 3); /* prefetcht0 */
    put_operands(code, 1, line, 1);
}

static void prefetch_tile(struct assembly *code, unsigned stream, unsigned planes)
{
    unsigned base = borrow_pointer(code);
    multiply(code, base, COLUMN, planes);
    general(code, ADD, base, stream_entry(stream));
    for (uint32_t at = 0; at < planes * code->isa->vector_bytes; at += CACHE_LINE)
        prefetch(code, base, planes * (uint32_t)TILE + at);
}

/* After a tile's last line comes the first of the next tile, past the other planes. A vector may
 * straddle two lines, and the first has been read already. */
static void prefetch_line(struct assembly *code, unsigned stream, unsigned planes)
{
    unsigned base = borrow_pointer(code);
    general(code, ADDRESS_OF, base, (struct operand){COLUMN, true, CACHE_LINE});
    general(code, SHIFT, SHIFT_RIGHT, direct(base));
    assembly_put(code, (uint32_t)__builtin_ctzll(TILE), 1);
    multiply(code, base, base, (planes - 1) * (uint32_t)TILE);
    general(code, ADD, base, direct(COLUMN));
    general(code, ADD, base, stream_entry(stream));
    for (uint32_t plane = 0; plane < planes; plane++)
        prefetch(code, base, plane * (uint32_t)TILE + 2 * CACHE_LINE - 1);
}

static void end(struct assembly *code, const uint8_t *planes, unsigned streams)
{
    add_constant(code, direct(COLUMN), code->isa->vector_bytes);
    general(code, COMPARE, COLUMN, direct(BYTES));
    jump_back(code, JUMP_IF_BELOW, code->vector_loop);
    for (unsigned stream = 0; stream < streams; stream++)
        add_constant(code, stream_entry(stream), planes[stream] * (uint32_t)TILE);
    add_constant(code, direct(TILES), UINT32_MAX);
    jump_back(code, JUMP_UNLESS_ZERO, code->tile_loop);
    if (code->isa->vector_bytes > 16)
        assembly_put(code, 0x77f8c5, 3); /* vzeroupper */
    assembly_put(code, 0xc3, 1);         /* ret */
}

#define INSTRUCTIONS begin, load, store, add, prefetch_tile, prefetch_line, end

const struct isa isa_avx512 = {0, 64, 32, 3, true, {0, 24, 6, SIZE_MAX}, INSTRUCTIONS};
const struct isa isa_avx2 = {1, 32, 16, 2, true, {-1, 12, 6, SIZE_MAX}, INSTRUCTIONS};
/* Its XOR takes only aligned memory. */
const struct isa isa_sse2 = {2, 16, 16, 2, false, {-1, 12, 6, SIZE_MAX}, INSTRUCTIONS};
#endif
