/* When a 7,200 rpm disk would answer each request. It holds no data.
 *
 * One head serves one request at a time: it seeks, waits for the sector to come round, and
 * transfers. Of the waiting requests it takes the one that it can reach soonest, as with native
 * command queueing. Writes enter a cache and are answered at once; a flush is answered when all
 * earlier writes are on the platter. The head reads on after a read, so the bytes that follow it
 * cost no new turn. */
#ifndef SPINDLE_DRIVE_H
#define SPINDLE_DRIVE_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

/* disk.py maps the same words. Requests take no time while `slow` is 0. */
struct panel {
    _Atomic uint64_t slow, reads, writes, flushes, seeks, bytes_read, bytes_written, busy_us;
};

enum kind {
    READ,
    WRITE,
    FLUSH
};

struct request {
    enum kind kind;
    off_t at;
    size_t size;
    void *caller;
};

/* `answer` is called once for each request, in the head's thread or in the submitter's. */
bool drive_start(off_t capacity, struct panel *panel, void (*answer)(const struct request *));

void drive_submit(struct request request);

#endif
