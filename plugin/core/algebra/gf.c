#include "algebra/gf.h"

#include <stdlib.h>

/* Part of the stored format. Those of 8 and 16 bits are also the other backends'. */
static const unsigned primitive_polynomials[] = {
    [2] = 0x7,  [3] = 0xb,  [4] = 0x13,  [5] = 0x25,
    [6] = 0x43, [7] = 0x83, [8] = 0x11d, [16] = 0x1100b,
};

bool gf_init(struct gf *field, unsigned bits)
{
    field->bits = bits;
    field->size = 1U << bits;
    field->modulus = primitive_polynomials[bits];
    field->log = calloc(3 * (size_t)field->size, sizeof *field->log);
    if (!field->log)
        return false;
    field->exp = field->log + field->size;

    unsigned power = 1;
    for (unsigned i = 0; i < field->size - 1; i++) {
        field->log[power] = (uint16_t)i;
        field->exp[i] = field->exp[i + field->size - 1] = (gf_elem)power;
        power <<= 1;
        if (power & field->size)
            power ^= field->modulus;
    }
    return true;
}

void gf_free(struct gf *field)
{
    free(field->log);
    field->log = field->exp = NULL;
}

gf_elem gf_pow(const struct gf *field, gf_elem a, unsigned exponent)
{
    if (!a)
        return exponent == 0;
    return field->exp[(uint64_t)field->log[a] * exponent % (field->size - 1)];
}

gf_elem gf_trace(const struct gf *field, gf_elem a, unsigned subfield_bits)
{
    gf_elem sum = 0;
    for (unsigned i = 0; i < field->bits; i += subfield_bits)
        sum ^= gf_pow(field, a, 1U << i);
    return sum;
}

uint16_t gf_trace_mask(const struct gf *field, gf_elem a)
{
    unsigned mask = 0;
    for (unsigned bit = 0; bit < field->bits; bit++)
        mask |= (unsigned)gf_trace(field, gf_mul(field, a, (gf_elem)(1U << bit)), 1) << bit;
    return (uint16_t)mask;
}

void gf_row_scale(const struct gf *field, gf_elem *row, gf_elem factor, size_t length)
{
    for (size_t i = 0; i < length; i++)
        row[i] = gf_mul(field, row[i], factor);
}

void gf_row_add(const struct gf *field, gf_elem *row, const gf_elem *other, gf_elem factor,
                size_t length)
{
    if (!factor)
        return;
    const gf_elem *times_factor = field->exp + field->log[factor];
    for (size_t i = 0; i < length; i++)
        if (other[i])
            row[i] ^= times_factor[field->log[other[i]]];
}

unsigned gf_reduce(const struct gf *field, gf_elem *matrix, unsigned rows, unsigned columns,
                   const uint8_t *order, int16_t *row_of)
{
    unsigned rank = 0;
    for (unsigned step = 0; step < columns; step++) {
        size_t column = order ? order[step] : step;
        size_t found = rank;
        while (found < rows && !matrix[found * columns + column])
            found++;
        if (row_of)
            row_of[column] = (int16_t)(found < rows ? (int)rank : NO_ROW);
        if (found == rows)
            continue;

        gf_elem *pivot = matrix + (size_t)rank * columns;
        if (found != rank)
            gf_row_add(field, pivot, matrix + found * columns, 1, columns);
        gf_row_scale(field, pivot, gf_div(field, 1, pivot[column]), columns);
        for (size_t r = 0; r < rows; r++)
            if (r != rank)
                gf_row_add(field, matrix + r * columns, pivot, matrix[r * columns + column],
                           columns);
        rank++;
    }
    return rank;
}
