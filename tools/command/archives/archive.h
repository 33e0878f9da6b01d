/* One file that holds an archive, or that might. */
#ifndef RMEC_COMMAND_ARCHIVE_H
#define RMEC_COMMAND_ARCHIVE_H

#include <rmec.h>

#include "../files/paths.h"

/* What a first look finds. */
enum kind {
    ABSENT, /* a link that leads nowhere, or a name that was given and that no file has */
    UNREADABLE,
    SPECIAL, /* no plain file */
    NO_HEADER,
    UNKNOWN_HEADER, /* sound, but of a format or code that is not for us */
    HAS_HEADER
};

/* From best to worst. Only a damaged archive may be overwritten. */
enum verdict {
    SOUND,
    DAMAGED,
    DOUBTFUL, /* at odds with the others, and without a tag to tell rot from another stripe */
    FOREIGN
};

struct archive {
    char *path;
    bool listed; /* by its own name, not as part of a directory */
    bool link;
    enum kind kind;
    char *remark; /* why it has no usable header, or NULL */
    struct stat status;
    struct rmec_info info; /* the header that was read last */

    /* For the members of a stripe. */
    bool member;
    unsigned index;
    unsigned rank; /* among copies, the highest counts */
    int fd;
    enum verdict verdict;
    bool dismissed; /* foreign from some segment before this one */
    bool offered;   /* it may have this segment's fragment */
    bool in_step;   /* its header was the stripe's in the segment before this one */
};

static inline uint64_t archive_length(const struct archive *archive)
{
    return (uint64_t)archive->status.st_size;
}

/* Takes the first look. With a `code`, another code's header is unknown. Fails, and says why, only
 * for trouble of our own. Close it whatever the result. */
bool archive_sight(struct archive *archive, const char *path, const struct rmec_code *code);
void archive_close(struct archive *archive);

/* One whose mode and owner most of them have; NULL if none has a header that counts. */
const struct archive *archive_typical(struct archive *const *archives, size_t count);

/* Whether an archive may replace a file without a header: it is too short or too like an
 * archive of `length` bytes to be anything else, or is plainly named as one. */
bool archive_is_debris(const struct archive *archive, uint64_t length);

/* A descriptor for reading, or -1 with errno set. Says nothing. */
int archive_open(const char *path, struct stat *status);

/* Returns false, and says nothing, if the bytes are not all there. */
bool archive_read(int fd, void *bytes, size_t size, uint64_t offset);

/* Reads the fragment header at `offset`. If there is none, the report says why. */
enum rmec_status archive_inspect(int fd, uint64_t offset, struct rmec_info *info,
                                 struct rmec_report *report);

/* Refuses a name for other output if it is that of an archive. */
bool spare_archive(const char *path);

/* Moves a file to a name that nothing else has, and says where. */
bool archive_set_aside(const char *path);

/* Whether archive_set_aside gave this name. */
bool is_set_aside(const char *name);

#endif
