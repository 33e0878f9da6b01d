#include "algebra/planes.h"

unsigned planes_pull_back(const struct gf *field, unsigned mask, gf_elem factor)
{
    unsigned result = 0;
    for (unsigned bit = 0; bit < field->bits; bit++)
        result |= (unsigned)__builtin_parity(mask & gf_mul(field, factor, (gf_elem)(1U << bit)))
                  << bit;
    return result;
}

bool planes_matrix(const struct gf *field, const gf_elem *matrix, unsigned rows, unsigned columns,
                   size_t stride, struct bitmatrix *result)
{
    unsigned w = field->bits;
    if (!bitmatrix_init(result, rows * w, columns * w))
        return false;
    for (unsigned row = 0; row < rows * w; row++)
        for (unsigned column = 0; column < columns; column++)
            bitmatrix_add_mask(
                result, row, column * w,
                planes_pull_back(field, 1U << row % w, matrix[row / w * stride + column]));
    return true;
}
