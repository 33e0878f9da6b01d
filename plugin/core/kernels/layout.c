#include "kernels/layout.h"

#include "kernels/signature.h"
#include "kernels/tiles.h"

/* Bytes of each plane in a piece: few enough that every step finds it in the cache. */
#define PIECE (32 * TILE)
#define CONVERTED_PIECE (4 * TILE)

size_t layout_piece(const struct layout *layout, size_t offset)
{
    return min_size(layout_plane_size(layout) - offset, layout->symbols ? CONVERTED_PIECE : PIECE);
}

size_t layout_buffer_size(const struct layout *layout)
{
    return layout->symbols ? layout->planes * round_up(layout_piece(layout, 0), TILE) : 0;
}

/* Converts either way, since the transposition is its own inverse. `from` ends after `readable`
 * bytes and counts as zero from there; `to` ends after `writable`. */
static void convert(uint8_t *to, size_t writable, const uint8_t *from, size_t readable,
                    unsigned planes, size_t length)
{
    const struct kernel *kernel = kernel_current();
    size_t tile_size = planes * TILE;
    size_t done = min_size(length * planes, min_size(readable, writable)) / tile_size * tile_size;
    kernel->routines->transpose(to, from, planes, done / tile_size);

    size_t rest = length - done / planes;
    if (!rest)
        return;
    uint8_t tile[MAX_PLANES * TILE];
    memset(tile, 0, tile_size);
    for (size_t row = 0, at = done; row < planes && at < readable; row++, at += rest)
        copy_short(tile + row * TILE, from + at, min_size(rest, readable - at));
    kernel->routines->transpose(tile, tile, planes, 1);
    for (size_t row = 0, at = done; row < planes && at < writable; row++, at += rest)
        copy_short(to + at, tile + row * TILE, min_size(rest, writable - at));
}

const uint8_t *layout_read(const struct layout *layout, const uint8_t *payload, size_t offset,
                           uint8_t *buffer)
{
    size_t start = offset * layout->planes;
    if (!layout->symbols)
        return payload + start;
    convert(buffer, SIZE_MAX, payload + start, layout->payload_size - start, layout->planes,
            layout_piece(layout, offset));
    return buffer;
}

void layout_write(const struct layout *layout, uint8_t *payload, size_t offset,
                  const uint8_t *planes)
{
    size_t start = offset * layout->planes;
    convert(payload + start, layout->payload_size - start, planes, SIZE_MAX, layout->planes,
            layout_piece(layout, offset));
}

bool layout_sign(const struct layout *layout, const uint8_t *payload, uint32_t *signatures)
{
    uint8_t *buffer = tiles_allocate(layout_buffer_size(layout));
    if (!buffer)
        return false;
    struct sign_ring rings[MAX_PLANES];
    struct signer signer;
    signer_start(&signer, rings, layout->planes);
    for (size_t offset = 0; offset < layout_plane_size(layout); offset += layout_piece(layout, 0))
        signer_add(&signer, layout_read(layout, payload, offset, buffer),
                   layout_piece(layout, offset));
    signer_finish(&signer, signatures);
    tiles_free(buffer);
    return true;
}
