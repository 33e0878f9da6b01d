/* How a payload maps to a stream of planes. Ours is one already. Another backend's is a row of
 * bytes or 16-bit words, and is converted piece by piece. */
#ifndef RMEC_KERNELS_LAYOUT_H
#define RMEC_KERNELS_LAYOUT_H

#include "kernels/kernel.h"

struct layout {
    unsigned planes;
    bool symbols; /* the payload holds symbols, not planes */
    size_t payload_size;
};

static inline size_t layout_plane_size(const struct layout *layout)
{
    size_t size = divide_up(layout->payload_size, layout->planes);
    return layout->symbols ? round_up(size, layout->planes / 8) : size;
}

/* The bytes of each plane in the piece that starts at `offset` in the planes. */
size_t layout_piece(const struct layout *layout, size_t offset);

/* What a piece takes once it is converted; 0 if the payload needs no conversion. */
size_t layout_buffer_size(const struct layout *layout);

/* The planes of that piece: in the payload itself, or in `buffer`. */
const uint8_t *layout_read(const struct layout *layout, const uint8_t *payload, size_t offset,
                           uint8_t *buffer);

/* For a payload of symbols, the reverse of layout_read. */
void layout_write(const struct layout *layout, uint8_t *payload, size_t offset,
                  const uint8_t *planes);

/* Returns false if memory runs out. */
bool layout_sign(const struct layout *layout, const uint8_t *payload, uint32_t *signatures);

#endif
