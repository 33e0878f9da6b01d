/* Layered codes as docs/formats.md states them, byte by byte. Only the table of couplings comes
 * from the library. */
#ifndef RMEC_C_LAYERED_REFERENCE_H
#define RMEC_C_LAYERED_REFERENCE_H

#include <stddef.h>
#include <stdint.h>

uint8_t reference_product(uint8_t a, uint8_t b);
uint64_t reference_check(const uint8_t *slice, size_t length);

/* Writes what follows the header in each of k + m fragments, and returns the tag. */
uint32_t reference_layered_encode(unsigned k, unsigned m, unsigned digits, const uint8_t *data,
                                  size_t size, uint8_t *const *bodies);

#endif
