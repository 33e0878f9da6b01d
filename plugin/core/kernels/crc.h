/* zlib's CRC-32, continued from `crc`. libdeflate has the same one, several times faster. */
#ifndef RMEC_KERNELS_CRC_H
#define RMEC_KERNELS_CRC_H

#include <stddef.h>
#include <stdint.h>

#if HAVE_LIBDEFLATE
#include <libdeflate.h>
#else
#include <zlib.h>
#endif

static inline uint32_t crc_update(uint32_t crc, const void *bytes, size_t size)
{
#if HAVE_LIBDEFLATE
    return libdeflate_crc32(crc, bytes, size);
#else
    return (uint32_t)crc32_z(crc, bytes, size);
#endif
}

#endif
