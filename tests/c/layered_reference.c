#include "layered_reference.h"

#include <stdlib.h>
#include <string.h>
#include <zlib.h>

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

static uint8_t quotient(uint8_t a, uint8_t b)
{
    unsigned q = 0;
    while (reference_product((uint8_t)q, b) != a)
        q++;
    return (uint8_t)q;
}

struct shape {
    unsigned k, m, digits, slices;
    size_t length;
    uint8_t *const *bodies;
};

static uint8_t coupling(const struct shape *shape, unsigned seat, unsigned u)
{
    static const struct {
        unsigned m, digits;
        const char *text;
    } rows[] = {
#include "codes/couplings.inc"
    };
    size_t row = 0;
    while (rows[row].m != shape->m || rows[row].digits != shape->digits)
        row++;
    char digits[3] = {0};
    memcpy(digits, rows[row].text + seat * (2 * shape->m - 1) + 2 * (u - (u > seat % shape->m)), 2);
    return (uint8_t)strtoul(digits, NULL, 16);
}

/* NULL for a seat of zeros. */
static uint8_t *slice_at(const struct shape *shape, unsigned seat, unsigned z)
{
    if (seat >= shape->k + shape->m)
        return NULL;
    return shape->bodies[seat < shape->m ? shape->k + seat : seat - shape->m] + z * shape->length;
}

static unsigned digit_weight(const struct shape *shape, unsigned seat)
{
    unsigned weight = 1;
    for (unsigned digit = seat / shape->m % shape->digits + 1; digit < shape->digits; digit++)
        weight *= shape->m;
    return weight;
}

static void add_multiple(uint8_t *to, const uint8_t *from, uint8_t factor, size_t length)
{
    for (size_t i = 0; from && i < length; i++)
        to[i] ^= reference_product(factor, from[i]);
}

/* Leaves U of parity r in that parity's slice z. */
static void encode_layer(const struct shape *shape, unsigned r, unsigned z)
{
    unsigned m = shape->m;
    for (unsigned seat = m; seat < (shape->k + 2 * m - 1) / m * m; seat++) {
        uint8_t factor = quotient((uint8_t)seat, (uint8_t)(seat ^ r));
        unsigned weight = digit_weight(shape, seat);
        unsigned x = seat % m;
        unsigned u = z / weight % m;
        add_multiple(slice_at(shape, r, z), slice_at(shape, seat, z), factor, shape->length);
        if (u != x)
            add_multiple(slice_at(shape, r, z),
                         slice_at(shape, seat - x + u, z - u * weight + x * weight),
                         reference_product(factor, coupling(shape, seat, u)), shape->length);
    }
}

/* From a = A + g B and b = B + h A to A and B. */
static void uncouple(const struct shape *shape, unsigned x, unsigned z)
{
    unsigned weight = digit_weight(shape, x);
    unsigned u = z / weight;
    if (u <= x)
        return;
    uint8_t *a = slice_at(shape, x, z);
    uint8_t *b = slice_at(shape, u, z - u * weight + x * weight);
    uint8_t g = coupling(shape, x, u);
    uint8_t h = coupling(shape, u, x);
    uint8_t scale = quotient(1, 1 ^ reference_product(g, h));
    for (size_t i = 0; a && b && i < shape->length; i++) {
        a[i] = reference_product(scale, a[i] ^ reference_product(g, b[i]));
        b[i] ^= reference_product(h, a[i]);
    }
}

static uint64_t mask(uint32_t tag, unsigned index, unsigned z)
{
    uint64_t x =
        tag * (UINT64_C(1) << 32) + index * UINT64_C(65536) + z + UINT64_C(0x9e3779b97f4a7c15);
    x = (x ^ (x >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
    x = (x ^ (x >> 27)) * UINT64_C(0x94d049bb133111eb);
    return x ^ (x >> 31);
}

uint32_t reference_layered_encode(unsigned k, unsigned m, unsigned digits, const uint8_t *data,
                                  size_t size, uint8_t *const *bodies)
{
    if (!k || !m || !digits)
        abort();
    struct shape shape = {k, m, digits, 1, 0, bodies};
    for (unsigned i = 0; i < digits; i++)
        shape.slices *= m;
    while (shape.length * shape.slices * k < size)
        shape.length += 8;
    size_t payload = shape.length * shape.slices;
    for (size_t i = 0; i < (k + m) * payload; i++)
        bodies[i / payload][i % payload] = i < size ? data[i] : 0;
    for (unsigned i = 0; i < m * shape.slices; i++)
        encode_layer(&shape, i % m, i / m);
    for (unsigned i = 0; i < m * shape.slices; i++)
        uncouple(&shape, i % m, i / m);

    uint32_t tag = 0;
    for (unsigned i = 0; i < k * shape.slices; i++) {
        uint64_t check = reference_check(bodies[i / shape.slices] + i % shape.slices * shape.length,
                                         shape.length);
        tag = (uint32_t)crc32(tag, (const uint8_t *)&check, 8);
    }
    for (unsigned index = 0; index < k + m; index++) {
        for (unsigned z = 0; z < shape.slices; z++) {
            uint64_t check = reference_check(bodies[index] + z * shape.length, shape.length) ^
                             mask(tag, index, z);
            memcpy(bodies[index] + payload + 8 * z, &check, 8);
        }
    }
    return tag;
}
