/* A 32-bit, GF(2)-linear, position-dependent signature of each plane of a stream.
 * docs/formats.md defines it. */
#ifndef RMEC_KERNELS_SIGNATURE_H
#define RMEC_KERNELS_SIGNATURE_H

#include "kernels/kernel.h"

struct signer {
    const struct routines *routines;
    unsigned planes;
    size_t tiles;
    struct sign_ring *rings;
};

/* `rings` has one entry for each plane. */
void signer_start(struct signer *signer, struct sign_ring *rings, unsigned planes);

/* Takes `length` more bytes of each plane. Only the last call may end inside a tile. */
void signer_add(struct signer *signer, const uint8_t *stream, size_t length);

/* The same for a signer of one plane, which also copies those bytes. */
void signer_add_and_copy(struct signer *signer, const uint8_t *plane, size_t length, uint8_t *copy);

/* Once only. */
void signer_finish(const struct signer *signer, uint32_t *signatures);

/* All three steps, for at most MAX_PLANES planes. */
void sign_stream(const uint8_t *stream, unsigned planes, size_t length, uint32_t *signatures);

#endif
