#include "ranges.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>

#include "archive.h"
#include "base/base.h"

/* A gap below this holds no whole page, so nothing is saved by leaving it out. */
#define SMALLEST_PAGE 4096

/* Linux takes only so much of one announcement, unless the device allows more. */
#define LONGEST_ANNOUNCEMENT ((size_t)128 << 10)

enum rmec_status ranges_find(struct ranges *ranges, struct rmec_buffer query, size_t fragment_size,
                             struct rmec_report *report)
{
    enum rmec_status status;
    while ((status = rmec_extents(query.data, query.size, fragment_size, ranges->extents,
                                  ranges->capacity, &ranges->count, report)) == RMEC_NO_ROOM) {
        free(ranges->extents);
        ranges->extents = calloc(ranges->count, sizeof *ranges->extents);
        ranges->capacity = ranges->extents ? ranges->count : 0;
        if (!ranges->extents) {
            snprintf(report->message, sizeof report->message, "out of memory");
            return RMEC_NO_MEMORY;
        }
    }
    ranges->bytes = 0;
    for (size_t i = 0; !status && ranges->extents && i < ranges->count; i++)
        ranges->bytes += ranges->extents[i].length;
    return status;
}

void ranges_free(struct ranges *ranges)
{
    free(ranges->extents);
}

bool ranges_read(const struct ranges *ranges, int fd, uint64_t offset, uint8_t *fragment)
{
    for (size_t i = 0; i < ranges->count; i++) {
        const struct rmec_extent *extent = &ranges->extents[i];
        size_t start = extent->offset < RMEC_HEADER_SIZE ? RMEC_HEADER_SIZE : extent->offset;
        size_t end = extent->offset + extent->length;
        if (start < end && !archive_read(fd, fragment + start, end - start, offset + start))
            return false;
    }
    return true;
}

static void announce(int fd, uint64_t start, uint64_t end)
{
    for (; start < end; start += LONGEST_ANNOUNCEMENT)
        (void)posix_fadvise(fd, (off_t)start, (off_t)min_size(end - start, LONGEST_ANNOUNCEMENT),
                            POSIX_FADV_WILLNEED);
}

void ranges_announce(const struct ranges *ranges, int fd, uint64_t offset, size_t size,
                     uint64_t count)
{
    uint64_t start = offset;
    uint64_t end = offset;
    for (; count > 0; count--, offset += size) {
        for (size_t i = 0; i < ranges->count; i++) {
            if (offset + ranges->extents[i].offset >= end + SMALLEST_PAGE) {
                announce(fd, start, end);
                start = offset + ranges->extents[i].offset;
            }
            end = offset + ranges->extents[i].offset + ranges->extents[i].length;
        }
    }
    announce(fd, start, end);
}
