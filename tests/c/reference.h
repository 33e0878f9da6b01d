/* The mathematics and the formats as docs/formats.md states them, bit by bit. Nothing here comes
 * from the library. */
#ifndef RMEC_C_REFERENCE_H
#define RMEC_C_REFERENCE_H

#include <stddef.h>
#include <stdint.h>

unsigned reference_multiply(unsigned w, unsigned a, unsigned b);

/* A polynomial with a coefficient for each packed monomial, at a packed point. */
unsigned reference_evaluate(unsigned w, unsigned vars, const uint8_t *coefficients, unsigned point);

/* The sum of the coordinates, read as integers. */
unsigned reference_degree(unsigned w, unsigned packed);

/* Where byte `at` of a plane lies in a stream of `planes` planes of `length` bytes. */
size_t reference_offset(unsigned planes, size_t length, unsigned plane, size_t at);

unsigned reference_symbol(const uint8_t *payload, unsigned w, size_t length, size_t position);
void reference_put_symbol(uint8_t *payload, unsigned w, size_t length, size_t position,
                          unsigned symbol);

uint32_t reference_signature(const uint8_t *stream, unsigned planes, size_t length, unsigned plane);

#endif
