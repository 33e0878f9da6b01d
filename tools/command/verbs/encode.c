/* rmec encode */
#include <stdlib.h>
#include <unistd.h>

#include "../archives/archive.h"
#include "../files/directory.h"
#include "../files/input.h"
#include "../files/output.h"
#include "../terminal/terminal.h"
#include "base/base.h"
#include "base/set.h"

#define DEFAULT_SEGMENT ((size_t)1 << 20)

/* Codes with far more parity than data get smaller segments. */
#define LARGEST_DEFAULT_STRIPE ((size_t)16 << 20)

/* An archive that exists is compared, never written. So an interrupted encode can be run again, and
 * another stripe is safe. */
struct encoder {
    const struct rmec_code *code;
    unsigned n;
    struct input input;
    struct directory directory;
    struct output *output[RMEC_MAX_FRAGMENTS];
    struct rmec_set existing;
    int fd[RMEC_MAX_FRAGMENTS];
    uint64_t length[RMEC_MAX_FRAGMENTS];
    uint64_t offset;
    uint8_t *fragments; /* n, and one more to compare with */
    size_t capacity;
};

static bool refuse_overwrite(const struct encoder *encoder, unsigned index)
{
    return REFUSE("%s exists, and is not from this file and code; choose an empty directory, or "
                  "run rmec repair if it is damaged",
                  archive_path(&encoder->directory, index).text);
}

static bool open_archives(struct encoder *encoder)
{
    for (unsigned index = 0; index < RMEC_MAX_FRAGMENTS; index++) {
        if (!archive_exists(&encoder->directory, index))
            continue;
        struct path path = archive_path(&encoder->directory, index);
        struct stat status;
        if (index >= encoder->n)
            return refuse_overwrite(encoder, index);
        if ((encoder->fd[index] = archive_open(path.text, &status)) < 0)
            return refuse_errno("read", path.text);
        encoder->length[index] = (uint64_t)status.st_size;
        rmec_set_add(&encoder->existing, index);
    }
    unsigned sibling = set_next(&encoder->existing, 0);
    struct permissions permissions =
        sibling < encoder->n ? permissions_like(archive_path(&encoder->directory, sibling).text)
                             : permissions_from(encoder->input.fd);
    directory_give(&encoder->directory, &permissions);
    for (unsigned index = 0; index < encoder->n; index++)
        if (!rmec_set_has(&encoder->existing, index) &&
            !(encoder->output[index] =
                  output_open_archive(archive_path(&encoder->directory, index).text, &permissions)))
            return false;
    return true;
}

static bool encode_segment(struct encoder *encoder, size_t data_size,
                           const struct rmec_encoding *encoding)
{
    size_t size = rmec_fragment_size(encoder->code, data_size);
    if (!reserve(&encoder->fragments, &encoder->capacity, (encoder->n + 1) * size))
        return false;
    void *fragments[RMEC_MAX_FRAGMENTS];
    for (unsigned index = 0; index < encoder->n; index++)
        fragments[index] = encoder->fragments + index * size;
    struct rmec_report report;
    if (rmec_encode(encoder->code, encoder->input.bytes, data_size, encoding, fragments, &report))
        return REFUSE("%s", report.message);

    uint8_t *old = encoder->fragments + encoder->n * size;
    for (unsigned index = 0; index < encoder->n; index++) {
        if (encoder->output[index]) {
            if (!output_write(encoder->output[index], fragments[index], size))
                return false;
        } else if (!archive_read(encoder->fd[index], old, size, encoder->offset) ||
                   memcmp(old, fragments[index], size) != 0 ||
                   (!encoding->more && encoder->length[index] != encoder->offset + size)) {
            return refuse_overwrite(encoder, index);
        }
    }
    encoder->offset += size;
    return true;
}

static bool encode_file(struct encoder *encoder, size_t segment_size)
{
    struct input *input = &encoder->input;
    for (struct rmec_encoding encoding = {.crc32 = true, .more = true}; encoding.more;
         encoding.segment++) {
        if (!input_fill(input, segment_size + 1))
            return false;
        encoding.more = input->held > segment_size;
        size_t data_size = min_size(input->held, segment_size);
        if (!encode_segment(encoder, data_size, &encoding))
            return false;
        input_consume(input, data_size);
        progress_show("encoding", input->consumed, input->length);
    }
    return true;
}

enum exit_code run_encode(const struct request *request)
{
    struct encoder encoder = {.code = request->code, .n = rmec_code_n(request->code)};
    unsigned k = rmec_code_k(request->code);
    size_t segment_size = request->segment_size
                              ? request->segment_size
                              : min_size(DEFAULT_SEGMENT, LARGEST_DEFAULT_STRIPE / encoder.n * k);
    bool ok = input_open(&encoder.input, request->operands[0]) &&
              directory_open(&encoder.directory, request->operands[1], FOR_CREATING) &&
              open_archives(&encoder) && encode_file(&encoder, segment_size) &&
              outputs_commit(encoder.output, encoder.n);
    progress_clear();
    if (ok)
        printf("Encoded %s with %s as %u fragments of %s in %s. Any %u may be lost.\n",
               size_text(encoder.input.consumed).text, rmec_code_spec(encoder.code), encoder.n,
               size_text(encoder.offset).text, encoder.directory.path,
               rmec_code_distance(encoder.code) - 1);

    outputs_close(encoder.output, encoder.n);
    SET_FOR_EACH (index, &encoder.existing)
        close(encoder.fd[index]);
    free(encoder.fragments);
    directory_close(&encoder.directory);
    input_close(&encoder.input);
    return ok ? DONE : FAILED;
}
