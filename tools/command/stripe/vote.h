/* Which stripe is meant, where the headers at one offset are those of several. */
#ifndef RMEC_COMMAND_VOTE_H
#define RMEC_COMMAND_VOTE_H

#include "../archives/catalog.h"

/* Whether an archive's latest header is from the same stripe as the model's. */
bool belongs_with(const struct archive *archive, const struct archive *model);

enum stage {
    AT_THE_START,
    MIDWAY /* where a wrong choice would join one file's start to another's end */
};

/* In a single directory, the stripe that has most of the N.frag names wins. Otherwise it is the
 * only one that is whole enough to decode or, if none is, the largest. Where that leaves a choice,
 * it lists the stripes and returns NULL. `code` may be NULL, and `count` is not 0.
 *
 * Midway, a stripe with no archive in step gives way to any that has one, and more names do not
 * settle it between two whose N.frag files each decode. */
const struct archive *elect(struct archive *const *voters, size_t count, enum stage stage,
                            const struct catalog *catalog, const struct rmec_code *code);

#endif
