#include "base/bitmatrix.h"

#include <stdlib.h>

#include "base/base.h"

bool bitmatrix_init(struct bitmatrix *matrix, unsigned rows, unsigned columns)
{
    matrix->rows = rows;
    matrix->columns = columns;
    matrix->stride = divide_up(columns, 64);
    matrix->words = calloc(rows * matrix->stride + 1, sizeof *matrix->words);
    return matrix->words != NULL;
}

void bitmatrix_free(struct bitmatrix *matrix)
{
    free(matrix->words);
    matrix->words = NULL;
}

void bitmatrix_add_mask(struct bitmatrix *matrix, unsigned row, unsigned column, unsigned mask)
{
    for (; mask; mask &= mask - 1)
        bitmatrix_flip(matrix, row, column + (unsigned)__builtin_ctz(mask));
}

unsigned bitmatrix_mask(const struct bitmatrix *matrix, unsigned row, unsigned column,
                        unsigned count)
{
    unsigned mask = 0;
    for (unsigned bit = 0; bit < count; bit++)
        mask |= (unsigned)bitmatrix_get(matrix, row, column + bit) << bit;
    return mask;
}

size_t bitmatrix_ones(const struct bitmatrix *matrix)
{
    size_t ones = 0;
    for (size_t i = 0; i < matrix->rows * matrix->stride; i++)
        ones += (size_t)count_bits(matrix->words[i]);
    return ones;
}

/* Rows in echelon form, each followed by the record of which given rows it sums. Row c has its
 * lowest bit in column c, or is zero; the row after the last is the one being reduced. */
struct echelon {
    struct bitmatrix rows;
    size_t value_words;
};

/* Reduces the working row. Returns its lowest column that has no pivot, or -1 if it became 0. */
static int echelon_reduce(const struct echelon *echelon, uint64_t *working)
{
    for (size_t word = 0; word < echelon->value_words; word++) {
        while (working[word]) {
            unsigned column = (unsigned)(64 * word) + (unsigned)__builtin_ctzll(working[word]);
            if (!bitmatrix_get(&echelon->rows, column, column))
                return (int)column;
            const uint64_t *pivot = bitmatrix_row(&echelon->rows, column);
            for (size_t i = word; i < echelon->rows.stride; i++)
                working[i] ^= pivot[i];
        }
    }
    return -1;
}

static uint64_t *echelon_load(struct echelon *echelon, const struct bitmatrix *from, unsigned row)
{
    uint64_t *working = bitmatrix_row(&echelon->rows, echelon->rows.rows - 1);
    memset(working, 0, echelon->rows.stride * sizeof *working);
    memcpy(working, bitmatrix_row(from, row), from->stride * sizeof *working);
    return working;
}

enum solve_result bitmatrix_solve(const struct bitmatrix *given, const struct bitmatrix *wanted,
                                  struct bitmatrix *solution)
{
    struct echelon echelon = {.value_words = given->stride};
    unsigned record = (unsigned)(64 * given->stride);
    if (!bitmatrix_init(solution, wanted->rows, given->rows) ||
        !bitmatrix_init(&echelon.rows, given->columns + 1, record + given->rows))
        return SOLVE_NO_MEMORY;

    for (unsigned row = 0; row < given->rows; row++) {
        uint64_t *working = echelon_load(&echelon, given, row);
        bitmatrix_flip(&echelon.rows, given->columns, record + row);
        int column = echelon_reduce(&echelon, working);
        if (column >= 0)
            memcpy(bitmatrix_row(&echelon.rows, (unsigned)column), working,
                   echelon.rows.stride * sizeof *working);
    }

    enum solve_result result = SOLVED;
    for (unsigned row = 0; row < wanted->rows && result == SOLVED; row++) {
        uint64_t *working = echelon_load(&echelon, wanted, row);
        if (echelon_reduce(&echelon, working) >= 0)
            result = UNSOLVABLE;
        memcpy(bitmatrix_row(solution, row), working + given->stride,
               solution->stride * sizeof *working);
    }
    bitmatrix_free(&echelon.rows);
    return result;
}
