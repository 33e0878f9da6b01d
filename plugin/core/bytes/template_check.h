/* The part of template.h that divides a slice down to its check. */

/* A block is ROWS rows of ROW bytes. A column of it, one vector wide, is handled at a time. */
#define ROWS 4
#define ROW ((size_t)64)
#define BLOCK (ROWS * ROW)

/* A check is the slice modulo T(y) = y^4 + y^3 + y + 0x1e, with pairs of bytes for coefficients. T
 * is primitive, so no two positions count alike. Its square is T again with y and the constant
 * squared. So the slice is first divided by units of 32 pairs, and the remainder is then halved.
 * These are the constants, from 32 pairs to one. */
#define HALVINGS 5
static const uint8_t constants[1 + HALVINGS] = {0x9e, 0xc8, 0x43, 0x8c, 0x49, 0x1e};

struct remainder {
    _Alignas(64) uint8_t bytes[BLOCK];
};

/* Takes four more units into a remainder of four. */
INLINE void divide(vec unit[ROWS], const vec next[ROWS], uint8_t constant)
{
    vec q0 = unit[0];
    vec q1 = unit[1] ^ q0;
    vec q2 = unit[2] ^ q1;
    vec q3 = unit[3] ^ q2 ^ q0;
    unit[0] = next[0] ^ q3 ^ q1 ^ times(prepare(q0), constant);
    unit[1] = next[1] ^ q2 ^ times(prepare(q1), constant);
    unit[2] = next[2] ^ q3 ^ times(prepare(q2), constant);
    unit[3] = next[3] ^ times(prepare(q3), constant);
}

/* The same for a column of units that lie `stride` apart in memory. */
INLINE void divide_at(uint8_t *remainder, size_t stride, const vec next[ROWS], uint8_t constant)
{
    vec unit[ROWS];
    UNROLLED_FOR (row, ROWS)
        unit[row] = LOAD(remainder + row * stride);
    divide(unit, next, constant);
    UNROLLED_FOR (row, ROWS)
        STORE(remainder + row * stride, unit[row]);
}

/* A vector that starts with the second `bytes` of another. */
INLINE vec second_part(vec value, size_t bytes)
{
    if (bytes < 8)
        return value >> 8 * bytes;
    uint64_t moved[VECTOR_BYTES / 8];
    UNROLLED_FOR (word, VECTOR_BYTES / 8)
        moved[word] = value[word ^ bytes / 8];
    return LOAD(moved);
}

/* Halves the units in memory while they fill a vector, and then in registers. */
INLINE uint64_t finish_check(uint8_t *remainder)
{
    vec next[ROWS];
    UNROLLED_FOR (stage, HALVINGS) {
        size_t size = ROW / 2 >> stage;
        for (size_t column = 0; column + VECTOR_BYTES <= size; column += VECTOR_BYTES) {
            UNROLLED_FOR (row, ROWS)
                next[row] = LOAD(remainder + (ROWS + row) * size + column);
            divide_at(remainder + column, size, next, constants[1 + stage]);
        }
    }
    vec unit[ROWS];
    UNROLLED_FOR (row, ROWS)
        unit[row] = LOAD(remainder + row * VECTOR_BYTES);
    UNROLLED_FOR (stage, HALVINGS) {
        size_t size = ROW / 2 >> stage;
        if (size >= VECTOR_BYTES)
            continue;
        next[0] = unit[2];
        next[1] = second_part(unit[2], size);
        next[2] = unit[3];
        next[3] = second_part(unit[3], size);
        unit[3] = second_part(unit[1], size);
        unit[2] = unit[1];
        unit[1] = second_part(unit[0], size);
        divide(unit, next, constants[1 + stage]);
    }
    uint64_t check = 0;
    UNROLLED_FOR (row, ROWS)
        check |= (unit[row][0] & 0xffff) << 16 * row;
    return check;
}
