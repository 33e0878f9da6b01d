/* rmec trace. Of a plain file it reads only what the query looks at. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>

#include "../archives/archive.h"
#include "../archives/ranges.h"
#include "../files/input.h"
#include "../files/output.h"
#include "../terminal/terminal.h"
#include "base/base.h"

/* How far ahead reads are announced: so many fragments, or fewer if they are long. */
#define FRAGMENTS_AHEAD 32
#define BYTES_AHEAD ((size_t)64 << 20)

struct tracer {
    uint8_t query[RMEC_MAX_QUERY];
    size_t query_size;
    struct input input;
    struct ranges ranges;
    size_t ranged_size; /* of the fragments that those are for */
    uint64_t announced; /* up to this offset of the input */
    uint8_t *fragment;
    size_t fragment_capacity;
    const char *path; /* of the output */
    struct output *output;
    uint8_t *trace;
    size_t capacity;
};

static bool parse_query(struct tracer *tracer, const char *text)
{
    size_t digits = strlen(text);
    if (digits % 2 || digits > 2 * sizeof tracer->query ||
        strspn(text, "0123456789abcdefABCDEF") != digits)
        return REFUSE("a query is up to %d bytes in hexadecimal; take one from rmec plan",
                      RMEC_MAX_QUERY);
    for (; *text; text += 2)
        tracer->query[tracer->query_size++] =
            (uint8_t)strtoul((char[]){text[0], text[1], 0}, NULL, 16);
    return true;
}

static bool trace_fragment(struct tracer *tracer, const uint8_t *fragment, size_t fragment_size)
{
    struct rmec_report report;
    size_t size;
    enum rmec_status status;
    if (!tracer->input.consumed && !spare_archive(tracer->path, fragment_size))
        return false;
    while ((status = rmec_trace(tracer->query, tracer->query_size, fragment, fragment_size,
                                tracer->trace, tracer->capacity, &size, &report)) == RMEC_NO_ROOM)
        if (!reserve(&tracer->trace, &tracer->capacity, size))
            return false;
    if (status)
        return REFUSE("%s: %s", tracer->input.name, report.message);
    progress_show("tracing", tracer->input.consumed, tracer->input.length);
    return output_write(tracer->output, tracer->trace, size);
}

/* The fragments that follow have this one's size, but for the last. */
static void announce_ahead(struct tracer *tracer, size_t size)
{
    const struct input *input = &tracer->input;
    uint64_t window = min_size(FRAGMENTS_AHEAD, BYTES_AHEAD / size + 1);
    uint64_t ahead = (tracer->announced - input->consumed) / size;
    uint64_t count = min_size(window - ahead, (input->length - tracer->announced) / size);
    if (2 * ahead > window)
        return;
    ranges_announce(&tracer->ranges, input->fd, input->start + tracer->announced, size, count);
    tracer->announced += count * size;
}

static bool trace_ranges(struct tracer *tracer, size_t size)
{
    struct input *input = &tracer->input;
    if (size != tracer->ranged_size) {
        struct rmec_report report;
        struct rmec_buffer query = {tracer->query, tracer->query_size};
        enum rmec_status status = ranges_find(&tracer->ranges, query, size, &report);
        if (status)
            return REFUSE("%s: %s", input->name,
                          status == RMEC_INVALID
                              ? "it was written by another code than the query is for"
                              : report.message);
        if (!tracer->ranged_size && tracer->ranges.bytes == size)
            (void)posix_fadvise(input->fd, 0, 0, POSIX_FADV_SEQUENTIAL);
        tracer->ranged_size = size;
        tracer->announced = input->consumed;
    }
    if (tracer->ranges.bytes < size)
        announce_ahead(tracer, size);
    if (!reserve(&tracer->fragment, &tracer->fragment_capacity, size))
        return false;
    memcpy(tracer->fragment, input->bytes, RMEC_HEADER_SIZE);
    errno = 0;
    if (!ranges_read(&tracer->ranges, input->fd, input->start + input->consumed, tracer->fragment))
        return errno ? refuse_errno("read", input->name) : REFUSE("%s is cut short", input->name);
    return trace_fragment(tracer, tracer->fragment, size);
}

static bool trace_file(struct tracer *tracer)
{
    struct rmec_info info = {0};
    (void)posix_fadvise(tracer->input.fd, 0, 0, POSIX_FADV_RANDOM);
    while (input_next_header(&tracer->input, rmec_fragment_inspect, RMEC_HEADER_SIZE, &info))
        if (!info.size || !trace_ranges(tracer, info.size))
            return !info.size;
    return false;
}

static bool trace_stream(struct tracer *tracer)
{
    struct rmec_info info = {0};
    while (input_next(&tracer->input, rmec_fragment_inspect, &info))
        if (!info.size || !trace_fragment(tracer, tracer->input.bytes, info.size))
            return !info.size;
    return false;
}

enum exit_code run_trace(const struct request *request)
{
    struct tracer tracer = {.path = request->operands[2]};
    struct rmec_report report;
    size_t size;
    if (!parse_query(&tracer, request->operands[0]))
        return BAD_USAGE;
    enum rmec_status status =
        rmec_trace_size(tracer.query, tracer.query_size, RMEC_HEADER_SIZE, &size, &report);
    /* Only the query is in question here: its code may have no fragment of that size. */
    if (status && status != RMEC_INVALID)
        return explain(status, &report);

    bool ok = input_open(&tracer.input, request->operands[1]);
    struct permissions permissions = permissions_from(tracer.input.fd);
    ok = ok && (tracer.output = output_open(tracer.path, &permissions));
    ok = ok && (tracer.input.length ? trace_file : trace_stream)(&tracer) &&
         outputs_commit(&tracer.output, 1);
    outputs_close(&tracer.output, 1);
    input_close(&tracer.input);
    ranges_free(&tracer.ranges);
    free(tracer.fragment);
    free(tracer.trace);
    return ok ? DONE : FAILED;
}
