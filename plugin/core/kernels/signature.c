/* The plane, as a polynomial in y with 8-byte words for coefficients, is reduced modulo
 * T(y) = y^32 + y^31 + y^24 + 1, and the 256 bytes that remain go through a CRC. T is y + 1 times a
 * primitive polynomial, so it has period 2^31 - 1 and takes three XORs a word.
 *
 * T(y)^2 = T(y^2), which is the same division with units twice as wide. So a kernel divides by the
 * power of T whose units are its vectors. Multiplying that quotient by T(y^u) gives the one for
 * units half as wide, and only its end is needed. */
#include "kernels/signature.h"

#include "kernels/crc.h"
#include "kernels/tiles.h"

void signer_start(struct signer *signer, struct sign_ring *rings, unsigned planes)
{
    *signer = (struct signer){kernel_current()->routines, planes, 0, rings};
}

void signer_add(struct signer *signer, const uint8_t *stream, size_t length)
{
    const struct routines *routines = signer->routines;
    size_t rest = length % TILE;
    if (length >= TILE)
        routines->sign(signer->rings, signer->tiles, stream, signer->planes, length / TILE);
    signer->tiles += length / TILE;
    if (!rest)
        return;
    _Alignas(CACHE_LINE) uint8_t padded[MAX_PLANES * TILE];
    memset(padded, 0, signer->planes * TILE);
    routines->copy_rows(padded, TILE, stream + (length - rest) * signer->planes, rest,
                        signer->planes, rest);
    routines->sign(signer->rings, signer->tiles++, padded, signer->planes, 1);
}

void signer_add_and_copy(struct signer *signer, const uint8_t *plane, size_t length, uint8_t *copy)
{
    size_t rest = length % TILE;
    signer->routines->sign_and_copy(signer->rings, signer->tiles, plane, length / TILE, copy);
    signer->tiles += length / TILE;
    if (!rest)
        return;
    signer_add(signer, plane + length - rest, rest);
    copy_short(copy + length - rest, plane + length - rest, rest);
}

void signer_finish(const struct signer *signer, uint32_t *signatures)
{
    signer->routines->sign_reduce(signer->rings, signer->tiles, signer->planes);
    /* Undoing zlib's two inversions leaves the linear part of its CRC. */
    for (unsigned plane = 0; plane < signer->planes; plane++)
        signatures[plane] = ~crc_update(UINT32_MAX, signer->rings[plane].bytes, TILE);
}

void sign_stream(const uint8_t *stream, unsigned planes, size_t length, uint32_t *signatures)
{
    struct sign_ring rings[MAX_PLANES];
    struct signer signer;
    signer_start(&signer, rings, planes);
    signer_add(&signer, stream, length);
    signer_finish(&signer, signatures);
}
