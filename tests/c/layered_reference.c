#include "layered_reference.h"

#include <stdlib.h>
#include <string.h>

#include "reference.h"

uint8_t reference_product(uint8_t a, uint8_t b)
{
    static uint8_t table[256][256];
    if (!table[1][1])
        for (unsigned i = 0; i < 256 * 256; i++)
            table[i / 256][i % 256] = (uint8_t)reference_multiply(8, i / 256, i % 256);
    return table[a][b];
}

uint64_t reference_check(const uint8_t *slice, size_t length)
{
    size_t padded = (length + 255) / 256 * 256;
    uint64_t check = 0;
    uint8_t *bytes = calloc(padded + 1, 1);
    if (!bytes)
        abort();
    memcpy(bytes, slice, length);
    for (size_t i = 0; i + 8 < padded; i++) {
        bytes[i + 2] ^= bytes[i];
        bytes[i + 6] ^= bytes[i];
        bytes[i + 8] ^= reference_product(0x1e, bytes[i]);
    }
    if (padded)
        memcpy(&check, bytes + padded - 8, 8);
    free(bytes);
    return check;
}
