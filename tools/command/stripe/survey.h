/* Reads a stripe's archives side by side, a segment at a time, and names each archive that is
 * damaged or foreign. Each call that fails says why. */
#ifndef RMEC_COMMAND_SURVEY_H
#define RMEC_COMMAND_SURVEY_H

#include "roster.h"

struct survey {
    struct roster roster;
    const struct rmec_code *code;
    struct archive **voters;

    /* The current segment. Its size is 0 before the first and at the end. */
    struct rmec_info info;
    uint64_t offset;
    struct rmec_set usable;
    struct archive *source[RMEC_MAX_FRAGMENTS];
    uint8_t *fragments; /* n, and one more for a copy */
    size_t capacity;

    /* What survey_verify has found since the start. */
    bool verified;              /* every usable fragment had something to be checked against */
    struct rmec_set survivable; /* the last loss that was looked into */
    struct rmec_report unrecoverable; /* its message is empty if the stripe can be repaired */
};

/* As roster_open. Close it whatever the result. */
bool survey_open(struct survey *survey, char *const *operands, size_t count,
                 const struct rmec_code *code, enum access access);
void survey_close(struct survey *survey);

/* Reads the next segment's fragments, judging them by their headers and lengths. */
bool survey_next(struct survey *survey);

/* Also judges them by their checksums and against each other. */
bool survey_verify(struct survey *survey);

/* Takes the fragments that the library found at fault out of this segment, and tries other copies
 * instead. Returns whether there were any to take out. */
bool survey_reject(struct survey *survey, const struct rmec_report *report);

/* Starts again. The verdicts stand. */
void survey_rewind(struct survey *survey);

static inline uint8_t *survey_fragment(const struct survey *survey, unsigned index)
{
    return survey->fragments + index * survey->info.size;
}

/* Lists the usable fragments, and returns how many there are. */
size_t survey_list(const struct survey *survey, struct rmec_buffer *fragments);

/* The others. */
struct rmec_set survey_lost(const struct survey *survey);

#endif
