/* Reads a directory's archives side by side, a segment at a time, and names each archive that is
 * missing, damaged or foreign. Each call that fails says why. */
#ifndef RMEC_COMMAND_SURVEY_H
#define RMEC_COMMAND_SURVEY_H

#include "directory.h"

struct survey {
    struct directory directory;
    const struct rmec_code *code;
    struct rmec_code *detected;
    int fd[RMEC_MAX_FRAGMENTS];
    uint64_t length[RMEC_MAX_FRAGMENTS];
    struct rmec_set open;

    struct rmec_set bad;     /* in any segment so far, or missing */
    struct rmec_set foreign; /* these count as lost from there on; damage is lost for one segment */

    struct rmec_info
        info; /* of the current segment; its size is 0 before the first and at the end */
    uint64_t offset;
    uint64_t total; /* the length of the longest archive */
    struct rmec_set usable;
    uint8_t *fragments;
    size_t capacity;
};

/* `code` may be NULL for our own fragments, which name theirs. Close it whatever the result. */
bool survey_open(struct survey *survey, const char *path, const struct rmec_code *code,
                 enum access access);
void survey_close(struct survey *survey);

/* Reads the next segment's fragments, judging them by their headers and lengths. */
bool survey_next(struct survey *survey);

/* Also judges them by their checksums and against each other. Clears *verified if some fragment
 * has nothing to be checked against. */
bool survey_verify(struct survey *survey, bool *verified);

/* Takes the fragments that the library found at fault out of this segment. */
void survey_reject(struct survey *survey, const struct rmec_report *report);

void survey_rewind(struct survey *survey);

static inline uint8_t *survey_fragment(const struct survey *survey, unsigned index)
{
    return survey->fragments + index * survey->info.size;
}

/* Lists the usable fragments, and returns how many there are. */
size_t survey_list(const struct survey *survey, struct rmec_buffer *fragments);

#endif
