#include "reference.h"

#include <stdlib.h>

unsigned reference_multiply(unsigned w, unsigned a, unsigned b)
{
    static const unsigned low_terms[] = {0, 0, 3, 3, 3, 5, 3, 3, 0x1d};
    unsigned product = 0;
    for (; b; b >>= 1) {
        product ^= b & 1 ? a : 0;
        a <<= 1;
        if (a >> w)
            a ^= 1U << w | (w == 16 ? 0x100b : low_terms[w]);
    }
    return product;
}

unsigned reference_evaluate(unsigned w, unsigned vars, const uint8_t *coefficients, unsigned point)
{
    unsigned size = 1U << w;
    unsigned monomials = 1U << (w * vars);
    unsigned sum = 0;
    for (unsigned monomial = 0; monomial < monomials; monomial++) {
        unsigned term = coefficients[monomial];
        for (unsigned powers = monomial, rest = point; term && powers; powers /= size, rest /= size)
            for (unsigned power = powers % size; power > 0; power--)
                term = reference_multiply(w, term, rest % size);
        sum ^= term;
    }
    return sum;
}

unsigned reference_degree(unsigned w, unsigned packed)
{
    unsigned degree = 0;
    for (; packed; packed /= 1U << w)
        degree += packed % (1U << w);
    return degree;
}

size_t reference_offset(unsigned planes, size_t length, unsigned plane, size_t at)
{
    size_t tile_start = at / 256 * 256;
    size_t width = length - tile_start < 256 ? length - tile_start : 256;
    return tile_start * planes + plane * width + at % 256;
}

unsigned reference_symbol(const uint8_t *payload, unsigned w, size_t length, size_t position)
{
    unsigned symbol = 0;
    for (unsigned plane = 0; plane < w; plane++)
        symbol |= (payload[reference_offset(w, length, plane, position / 8)] >> position % 8 & 1U)
                  << plane;
    return symbol;
}

void reference_put_symbol(uint8_t *payload, unsigned w, size_t length, size_t position,
                          unsigned symbol)
{
    unsigned change = reference_symbol(payload, w, length, position) ^ symbol;
    for (unsigned plane = 0; plane < w; plane++)
        payload[reference_offset(w, length, plane, position / 8)] ^=
            (uint8_t)((change >> plane & 1) << position % 8);
}

uint32_t reference_signature(const uint8_t *stream, unsigned planes, size_t length, unsigned plane)
{
    size_t size = (length + 255) / 256 * 256 + 1024;
    uint8_t *bytes = calloc(size, 1);
    if (!bytes)
        abort();
    for (size_t at = 0; at < length; at++)
        bytes[at] = stream[reference_offset(planes, length, plane, at)];
    for (size_t at = 0; at < size - 256; at++) {
        bytes[at + 8] ^= bytes[at];
        bytes[at + 64] ^= bytes[at];
        bytes[at + 256] ^= bytes[at];
    }
    uint32_t crc = 0;
    for (size_t at = size - 256; at < size; at++) {
        crc ^= bytes[at];
        for (int bit = 0; bit < 8; bit++)
            crc = crc >> 1 ^ (crc & 1 ? 0xedb88320U : 0);
    }
    free(bytes);
    return crc;
}
