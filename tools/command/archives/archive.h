/* One file that holds an archive, or that might. */
#ifndef RMEC_COMMAND_ARCHIVE_H
#define RMEC_COMMAND_ARCHIVE_H

#include <rmec.h>

#include "../files/paths.h"

#define DIGITS "0123456789"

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
    FOREIGN /* it has a fragment that may be another file's */
};

/* An archive's part in the votes. */
enum standing {
    VOTES,
    FILLS_IN, /* it has had a wrong fragment, but is taken for this file's */
    LEFT_OUT  /* it has lost a vote, so it may be another file's */
};

struct archive {
    char *path;
    bool listed; /* by its own name, not as part of a directory */
    bool link;
    bool numbered; /* as the command names them: 3.frag */
    size_t stamp;  /* the length of the timestamp in a name of Swift's: 1700000000.00000#3#d.data */
    enum kind kind;
    char *remark; /* why it has no usable header, or NULL */
    struct stat status;
    struct rmec_info info; /* the header that was read last */

    /* Set by votes. */
    enum standing standing;
    bool chosen; /* in the latest vote */

    /* For the members of a stripe. */
    bool member;
    unsigned index;
    int rank; /* among copies, the highest counts */
    int fd;
    enum verdict verdict;
    bool offered; /* it may have a fragment of this segment */
    bool at_odds; /* it has no tags, and its bytes have disagreed with the others' */
};

static inline bool is_conventional(const struct archive *archive)
{
    return archive->numbered || archive->stamp;
}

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

/* Finds the first header among the next few fragments of `size` bytes, from *offset on. */
bool archive_search(int fd, uint64_t *offset, size_t size, struct rmec_info *info);

/* Refuses a name for other output if it is that of an archive, even of one that has lost its start
 * and goes on with fragments of `size` bytes. */
bool spare_archive(const char *path, size_t size);

/* Moves a file to a name that nothing else has, and says where. */
bool archive_set_aside(const char *path);

/* Whether archive_set_aside gave this name. */
bool is_set_aside(const char *name);

#endif
