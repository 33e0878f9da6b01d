/* The two CRCs that liberasurecode has written. */
#ifndef RMEC_FORMATS_CHECKSUM_H
#define RMEC_FORMATS_CHECKSUM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum crc_kind {
    CRC_ZLIB = 0,
    CRC_LEGACY = 1, /* before liberasurecode 1.6.0, and since then on request */
    CRC_ABSENT = 2  /* a header from before 1.2.0 */
};

uint32_t checksum(enum crc_kind kind, const uint8_t *bytes, size_t size);

/* The kind that liberasurecode writes in this environment. */
enum crc_kind checksum_kind_to_write(void);

#endif
