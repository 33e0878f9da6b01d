/* A file or pipe that is read from front to back. Each call that fails says why. */
#ifndef RMEC_COMMAND_INPUT_H
#define RMEC_COMMAND_INPUT_H

#include <rmec.h>

struct input {
    const char *name;
    int fd;
    uint64_t start;  /* where in a plain file we came in */
    uint64_t length; /* from there; 0 for what is no plain file */
    uint64_t consumed;
    uint8_t *bytes; /* those after the consumed ones */
    size_t held;
    size_t capacity;
};

/* "-" is standard input. Close it whatever the result. */
bool input_open(struct input *input, const char *path);
void input_close(struct input *input);

/* Holds at least `size` bytes, or all that are left. Memory grows only as bytes arrive. */
bool input_fill(struct input *input, size_t size);

/* In a plain file, that may be more than is held. */
void input_consume(struct input *input, size_t size);

typedef enum rmec_status inspect_fn(const void *, size_t, struct rmec_info *, struct rmec_report *);

/* Replaces the fragment or trace that `info` describes (all zeros at first) with the next one, at
 * input->bytes. At a proper end, info->size becomes 0. */
bool input_next(struct input *input, inspect_fn *inspect, struct rmec_info *info);

/* The same, but it reads only `header_size` bytes, and leaves the rest to the caller. */
bool input_next_header(struct input *input, inspect_fn *inspect, size_t header_size,
                       struct rmec_info *info);

/* Whether an archive may have a fragment like `next` after one like `previous`, which is all zeros
 * at the start. The command numbers its segments. Swift does not. */
bool segment_follows(const struct rmec_info *previous, const struct rmec_info *next);

/* An order, by code first, in which the headers of one segment's fragments are equal. */
int segment_compare(const struct rmec_info *a, const struct rmec_info *b);

static inline bool same_segment(const struct rmec_info *a, const struct rmec_info *b)
{
    return segment_compare(a, b) == 0;
}

/* Makes *buffer hold at least `size` bytes. What it held is lost. */
bool reserve(uint8_t **buffer, size_t *capacity, size_t size);

#endif
