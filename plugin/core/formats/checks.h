/* The checks that follow a layered payload, one for each slice. docs/formats.md has the layout.
 *
 * A check is linear, so by itself it would pass zeros, and a slice that came with its own check
 * from elsewhere. It is therefore stored under a mask that depends on the fragment's index, the
 * slice's number and the tag. */
#ifndef RMEC_FORMATS_CHECKS_H
#define RMEC_FORMATS_CHECKS_H

#include "base/base.h"
#include "base/rng.h"
#include "kernels/crc.h"

#define CHECK_SIZE ((size_t)8)

/* No two slices of a stripe have the same mask, and none has 0. */
static inline uint64_t check_mask(uint32_t tag, unsigned index, size_t slice)
{
    return rng_next(&(struct rng){(uint64_t)tag << 32 | index << 16 | slice});
}

static inline uint64_t check_load(const uint8_t *stored, uint32_t tag, unsigned index, size_t slice)
{
    uint64_t check;
    memcpy(&check, stored, CHECK_SIZE);
    return check ^ check_mask(tag, index, slice);
}

/* All of one fragment's. */
static inline void checks_load(uint64_t *checks, const uint8_t *stored, size_t slices, uint32_t tag,
                               unsigned index)
{
    for (size_t slice = 0; slice < slices; slice++)
        checks[slice] = check_load(stored + slice * CHECK_SIZE, tag, index, slice);
}

static inline void checks_store(uint8_t *stored, const uint64_t *checks, size_t slices,
                                uint32_t tag, unsigned index)
{
    for (size_t slice = 0; slice < slices; slice++) {
        uint64_t masked = checks[slice] ^ check_mask(tag, index, slice);
        memcpy(stored + slice * CHECK_SIZE, &masked, CHECK_SIZE);
    }
}

/* From the checks of all data slices, in order. */
static inline uint32_t checks_tag(const uint64_t *checks, size_t count)
{
    return crc_update(0, checks, count * CHECK_SIZE);
}

#endif
