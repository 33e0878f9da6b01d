/* GF(2^w) for w = 2..8 and 16. Bit b of an element is its coefficient of x^b. */
#ifndef RMEC_ALGEBRA_GF_H
#define RMEC_ALGEBRA_GF_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef uint16_t gf_elem;

struct gf {
    unsigned bits;
    unsigned size;
    unsigned modulus;
    uint16_t *log;
    gf_elem *exp; /* two periods, so that a sum of logarithms needs no reduction */
};

/* Returns false if memory runs out. */
bool gf_init(struct gf *field, unsigned bits);
void gf_free(struct gf *field);

static inline gf_elem gf_mul(const struct gf *field, gf_elem a, gf_elem b)
{
    return a && b ? field->exp[field->log[a] + field->log[b]] : 0;
}

/* `b` is not 0. */
static inline gf_elem gf_div(const struct gf *field, gf_elem a, gf_elem b)
{
    return a ? field->exp[field->log[a] + field->size - 1 - field->log[b]] : 0;
}

/* 0^0 is 1. */
gf_elem gf_pow(const struct gf *field, gf_elem a, unsigned exponent);

/* The trace onto the subfield of 2^subfield_bits elements. */
gf_elem gf_trace(const struct gf *field, gf_elem a, unsigned subfield_bits);

/* The bits of a symbol c whose XOR is the binary trace of a * c. */
uint16_t gf_trace_mask(const struct gf *field, gf_elem a);

void gf_row_scale(const struct gf *field, gf_elem *row, gf_elem factor, size_t length);

/* row += factor * other */
void gf_row_add(const struct gf *field, gf_elem *row, const gf_elem *other, gf_elem factor,
                size_t length);

#define NO_ROW (-1)

/* Gauss-Jordan elimination of a row-major matrix that tries the columns as pivots in `order`
 * (NULL: from the left). row_of[c], unless NULL, becomes the row with its pivot in column c, or
 * NO_ROW. Returns the rank; the rows from there on are zero. */
unsigned gf_reduce(const struct gf *field, gf_elem *matrix, unsigned rows, unsigned columns,
                   const uint8_t *order, int16_t *row_of);

#endif
