/* Dense matrices over GF(2): what the algebra hands to the kernels. */
#ifndef RMEC_BASE_BITMATRIX_H
#define RMEC_BASE_BITMATRIX_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct bitmatrix {
    unsigned rows;
    unsigned columns;
    size_t stride; /* words in a row */
    uint64_t *words;
};

/* Makes a zero matrix. Returns false if memory runs out; freeing is safe even then. */
bool bitmatrix_init(struct bitmatrix *matrix, unsigned rows, unsigned columns);
void bitmatrix_free(struct bitmatrix *matrix);

static inline uint64_t *bitmatrix_row(const struct bitmatrix *matrix, unsigned row)
{
    return matrix->words + row * matrix->stride;
}

static inline bool bitmatrix_get(const struct bitmatrix *matrix, unsigned row, unsigned column)
{
    return bitmatrix_row(matrix, row)[column / 64] >> (column % 64) & 1;
}

static inline void bitmatrix_flip(struct bitmatrix *matrix, unsigned row, unsigned column)
{
    bitmatrix_row(matrix, row)[column / 64] ^= UINT64_C(1) << (column % 64);
}

/* Adds the bits of `mask` to a row, its lowest at `column`. */
void bitmatrix_add_mask(struct bitmatrix *matrix, unsigned row, unsigned column, unsigned mask);

/* The `count` bits of a row from `column` on; at most 32. */
unsigned bitmatrix_mask(const struct bitmatrix *matrix, unsigned row, unsigned column,
                        unsigned count);

size_t bitmatrix_ones(const struct bitmatrix *matrix);

enum solve_result {
    SOLVED,
    UNSOLVABLE,
    SOLVE_NO_MEMORY
};

/* Finds `solution` with solution * given = wanted. The caller frees it, whatever the result. */
enum solve_result bitmatrix_solve(const struct bitmatrix *given, const struct bitmatrix *wanted,
                                  struct bitmatrix *solution);

#endif
