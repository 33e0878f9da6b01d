/* The plane, as a polynomial in y with 8-byte words for coefficients, is reduced modulo
 * T(y) = y^32 + y^31 + y^24 + 1, and the 256 bytes that remain go through a CRC. T is y + 1 times a
 * primitive polynomial, so it has period 2^31 - 1 and takes three XORs a word. Since
 * T(y)^4 = T(y^4), the kernels may first reduce by units of four words. */
#include "kernels/signature.h"

#include "kernels/crc.h"
#include "kernels/tiles.h"

#define DEGREE ((size_t)32)
#define MIDDLE_TAP ((size_t)8)
#define UNIT_WORDS (SIGN_UNIT / 8)
#define RING_WORDS (DEGREE * UNIT_WORDS)

void signer_start(struct signer *signer, struct sign_ring *rings, unsigned planes)
{
    *signer = (struct signer){kernel_current(), planes, 0, rings};
    memset(rings, 0, planes * sizeof *rings);
}

void signer_add(struct signer *signer, const uint8_t *stream, size_t length)
{
    size_t rest = length % TILE;
    signer->kernel->routines->sign(signer->rings, signer->tiles, stream, signer->planes,
                                   length / TILE);
    signer->tiles += length / TILE;
    if (!rest)
        return;
    stream += (length - rest) * signer->planes;
    uint8_t padded[TILE] = {0};
    for (size_t plane = 0; plane < signer->planes; plane++) {
        copy_short(padded, stream + plane * rest, rest);
        signer->kernel->routines->sign(signer->rings + plane, signer->tiles, padded, 1, 1);
    }
    signer->tiles++;
}

static uint32_t finish_plane(const struct sign_ring *ring, size_t tiles)
{
    /* What the last 32 quotient units still add to the 32 zero units after the plane. */
    uint64_t word[RING_WORDS];
    for (size_t tile = 0; tile < SIGN_TILES; tile++)
        memcpy(word + tile * TILE / 8, ring->tile[(tiles + tile) % SIGN_TILES], TILE);
    for (size_t i = 0; i < MIDDLE_TAP * UNIT_WORDS; i++)
        word[i] ^= word[RING_WORDS - MIDDLE_TAP * UNIT_WORDS + i];
    for (size_t i = 0; i < UNIT_WORDS; i++)
        word[i] ^= word[RING_WORDS - UNIT_WORDS + i];

    uint64_t quotient = 0;
    for (size_t i = 0; i < RING_WORDS - DEGREE; i++) {
        quotient ^= word[i];
        word[i + MIDDLE_TAP] ^= quotient;
        word[i + DEGREE] ^= quotient;
    }
    word[RING_WORDS - DEGREE] ^= quotient;

    /* Undoing zlib's two inversions leaves the linear part of its CRC. */
    return ~crc_update(UINT32_MAX, word + RING_WORDS - DEGREE, DEGREE * 8);
}

void signer_finish(const struct signer *signer, uint32_t *signatures)
{
    for (unsigned plane = 0; plane < signer->planes; plane++)
        signatures[plane] = finish_plane(&signer->rings[plane], signer->tiles);
}

void sign_stream(const uint8_t *stream, unsigned planes, size_t length, uint32_t *signatures)
{
    struct sign_ring rings[MAX_PLANES];
    struct signer signer;
    signer_start(&signer, rings, planes);
    signer_add(&signer, stream, length);
    signer_finish(&signer, signatures);
}
