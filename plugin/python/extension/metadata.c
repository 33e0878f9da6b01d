/* Swift quarantines an archive when get_metadata fails. So this asks of a header just what
 * liberasurecode asks, which is far less than librmec does: a magic number and a CRC, in either
 * byte order, whichever backend wrote it and whatever follows it. */
#include "metadata.h"

#include "base/base.h"
#include "formats/checksum.h"

#define MAGIC 0x0b0c5eccU
#define FIRST_VERSION_WITH_HEADER_CRC 0x010200
#define TYPE_CRC32 2

struct __attribute__((packed)) metadata {
    uint32_t index;
    uint32_t size;
    uint32_t backend_metadata_size;
    uint64_t data_size;
    uint8_t checksum_type;
    uint32_t checksum[8];
    uint8_t checksum_mismatch;
    uint8_t backend;
    uint32_t backend_version;
};

/* Padding fills the rest of RMEC_HEADER_SIZE. */
struct __attribute__((packed)) stock_header {
    struct metadata metadata;
    uint32_t magic;
    uint32_t library_version;
    uint32_t crc;
};

static void swap_bytes(struct stock_header *header)
{
    struct metadata *metadata = &header->metadata;
    metadata->index = __builtin_bswap32(metadata->index);
    metadata->size = __builtin_bswap32(metadata->size);
    metadata->backend_metadata_size = __builtin_bswap32(metadata->backend_metadata_size);
    metadata->data_size = __builtin_bswap64(metadata->data_size);
    for (size_t i = 0; i < COUNT_OF(metadata->checksum); i++)
        metadata->checksum[i] = __builtin_bswap32(metadata->checksum[i]);
    metadata->backend_version = __builtin_bswap32(metadata->backend_version);
    header->magic = __builtin_bswap32(header->magic);
    header->library_version = __builtin_bswap32(header->library_version);
    header->crc = __builtin_bswap32(header->crc);
}

static bool has_crc(const uint8_t *bytes, size_t size, uint32_t crc)
{
    return crc == checksum(CRC_ZLIB, bytes, size) || crc == checksum(CRC_LEGACY, bytes, size);
}

/* Returns what is wrong, or NULL. */
static const char *read_header(const uint8_t *fragment, size_t size, struct stock_header *header)
{
    if (size < sizeof *header)
        return "the fragment has too few bytes for a header";
    memcpy(header, fragment, sizeof *header);
    if (header->magic != MAGIC)
        swap_bytes(header);
    if (header->magic != MAGIC || !header->library_version)
        return "the fragment has no header";
    if (header->library_version >= FIRST_VERSION_WITH_HEADER_CRC &&
        !has_crc(fragment, sizeof header->metadata, header->crc))
        return "the fragment's header is damaged";
    return NULL;
}

static bool payload_is_sound(const uint8_t *fragment, size_t size, const struct metadata *metadata)
{
    if (size < RMEC_HEADER_SIZE + (size_t)metadata->size)
        return false;
    PyThreadState *state = unlock_for(metadata->size);
    bool sound = has_crc(fragment + RMEC_HEADER_SIZE, metadata->size, metadata->checksum[0]);
    relock(state);
    return sound;
}

PyObject *py_metadata(PyObject *Py_UNUSED(module), PyObject *fragment)
{
    Py_buffer view;
    if (!view_open(&view, fragment))
        return NULL;
    struct stock_header header;
    struct metadata *metadata = &header.metadata;
    const char *fault = read_header(view.buf, (size_t)view.len, &header);
    if (!fault && metadata->checksum_type == TYPE_CRC32)
        metadata->checksum_mismatch = !payload_is_sound(view.buf, (size_t)view.len, metadata);
    PyBuffer_Release(&view);
    return fault ? raise_message(RMEC_BAD_FRAGMENT, fault)
                 : from_buffer((struct rmec_buffer){metadata, sizeof *metadata});
}
