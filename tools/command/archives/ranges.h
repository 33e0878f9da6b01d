/* The parts of a fragment that a query looks at. */
#ifndef RMEC_COMMAND_RANGES_H
#define RMEC_COMMAND_RANGES_H

#include <rmec.h>

/* Starts as all zeros. */
struct ranges {
    struct rmec_extent *extents;
    size_t count;
    size_t capacity;
    size_t bytes; /* of them all */
};

enum rmec_status ranges_find(struct ranges *ranges, struct rmec_buffer query, size_t fragment_size,
                             struct rmec_report *report);
void ranges_free(struct ranges *ranges);

/* Reads them, of the fragment at `offset`, to their offsets in `fragment`. The header is left out.
 * Returns false, and says nothing, if the bytes are not all there. */
bool ranges_read(const struct ranges *ranges, int fd, uint64_t offset, uint8_t *fragment);

/* Has the kernel start on them, for `count` fragments of `size` bytes from `offset` on. */
void ranges_announce(const struct ranges *ranges, int fd, uint64_t offset, size_t size,
                     uint64_t count);

#endif
