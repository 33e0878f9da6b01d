#include "formats/checksum.h"

#include <string.h>
#include <zlib.h>

#include "base/environment.h"
#include "kernels/crc.h"

/* The legacy CRC kept its register in a signed integer, so each shift dragged the sign bit in. */
static uint32_t legacy_crc(const uint8_t *bytes, size_t size)
{
    const z_crc_t *table = get_crc_table();
    uint32_t crc = UINT32_MAX;
    for (size_t i = 0; i < size; i++)
        crc = table[(crc ^ bytes[i]) & 0xff] ^ crc >> 8 ^ (crc >> 31 ? 0xff000000U : 0);
    return ~crc;
}

uint32_t checksum(enum crc_kind kind, const uint8_t *bytes, size_t size)
{
    return kind == CRC_ZLIB ? crc_update(0, bytes, size) : legacy_crc(bytes, size);
}

enum crc_kind checksum_kind_to_write(void)
{
    const char *flag = environment_get(VARIABLE_LEGACY_CRC);
    return *flag && strcmp(flag, "0") != 0 ? CRC_LEGACY : CRC_ZLIB;
}
