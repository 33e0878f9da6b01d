#include "input.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "../terminal/terminal.h"
#include "base/base.h"

#define FIRST_CAPACITY 4096

bool input_open(struct input *input, const char *path)
{
    bool standard = strcmp(path, "-") == 0;
    *input = (struct input){.name = standard ? "standard input" : path,
                            .fd = standard ? dup(STDIN_FILENO) : open(path, O_RDONLY)};
    struct stat status;
    if (input->fd < 0 || fstat(input->fd, &status) != 0)
        return refuse_errno("read", input->name);
    off_t start = S_ISREG(status.st_mode) ? lseek(input->fd, 0, SEEK_CUR) : -1;
    if (start >= 0 && start < status.st_size) {
        input->start = (uint64_t)start;
        input->length = (uint64_t)(status.st_size - start);
    }
    return true;
}

void input_close(struct input *input)
{
    if (input->name && input->fd >= 0)
        close(input->fd);
    free(input->bytes);
    *input = (struct input){0};
}

bool input_fill(struct input *input, size_t size)
{
    while (input->held < size) {
        if (input->held == input->capacity) {
            size_t capacity = min_size(2 * input->capacity + FIRST_CAPACITY, size);
            uint8_t *bytes = realloc(input->bytes, capacity);
            if (!bytes)
                return REFUSE("out of memory");
            input->bytes = bytes;
            input->capacity = capacity;
        }
        ssize_t got = read(input->fd, input->bytes + input->held,
                           min_size(size, input->capacity) - input->held);
        if (got == 0)
            break;
        if (got < 0 && errno != EINTR)
            return refuse_errno("read", input->name);
        input->held += got > 0 ? (size_t)got : 0;
    }
    return true;
}

void input_consume(struct input *input, size_t size)
{
    if (size > input->held)
        lseek(input->fd, (off_t)(size - input->held), SEEK_CUR);
    else if (size)
        memmove(input->bytes, input->bytes + size, input->held - size);
    input->held -= min_size(size, input->held);
    input->consumed += size;
}

bool input_next_header(struct input *input, inspect_fn *inspect, size_t header_size,
                       struct rmec_info *info)
{
    struct rmec_info previous = *info;
    input_consume(input, previous.size);
    if (!input_fill(input, header_size))
        return false;
    if (!input->held) {
        info->size = 0;
        return (previous.size && !previous.more) || REFUSE("%s is cut short", input->name);
    }

    struct rmec_report report;
    if (inspect(input->bytes, input->held, info, &report))
        return REFUSE("%s, at byte %llu: %s", input->name, (unsigned long long)input->consumed,
                      report.message);
    if (!segment_follows(&previous, info) || (previous.size && previous.index != info->index))
        return REFUSE("%s has a segment out of place at byte %llu", input->name,
                      (unsigned long long)input->consumed);
    return !input->length || input->consumed + info->size <= input->length ||
           REFUSE("%s is cut short", input->name);
}

bool input_next(struct input *input, inspect_fn *inspect, struct rmec_info *info)
{
    return input_next_header(input, inspect, RMEC_MAX_TRACE_HEADER, info) &&
           input_fill(input, info->size) &&
           (input->held >= info->size || REFUSE("%s is cut short", input->name));
}

bool segment_follows(const struct rmec_info *previous, const struct rmec_info *next)
{
    if (previous->more)
        return next->segment == previous->segment + 1;
    return previous->segment == 0 && next->segment == 0 && (!previous->size || !next->more);
}

int segment_compare(const struct rmec_info *a, const struct rmec_info *b)
{
    const uint64_t first[] = {a->size, a->data_size, a->tag, a->segment, a->more};
    const uint64_t second[] = {b->size, b->data_size, b->tag, b->segment, b->more};
    int order = strcmp(a->spec, b->spec);
    return order ? order : memcmp(first, second, sizeof first);
}

bool reserve(uint8_t **buffer, size_t *capacity, size_t size)
{
    if (*buffer && size <= *capacity)
        return true;
    free(*buffer);
    *buffer = malloc(size + 1);
    *capacity = *buffer ? size : 0;
    return *buffer || REFUSE("out of memory");
}
