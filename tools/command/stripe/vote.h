/* The rule for which archives belong together. It is applied to each segment in turn.
 *
 * Archives whose headers agree form a group. After the first segment, a group counts only if it
 * continues the file: the last time that any of its archives showed a header, one was chosen. The
 * group that can decode is chosen or, if none can, the largest; but in a directory that was given
 * alone, the N.frag names come first. A tie is refused. A losing group of more than k / 2 is
 * another file, and is out for good. Any other loser is out for this segment alone. */
#ifndef RMEC_COMMAND_VOTE_H
#define RMEC_COMMAND_VOTE_H

#include "../archives/catalog.h"

/* Whether an archive's latest header agrees with the model's. */
bool belongs_with(const struct archive *archive, const struct archive *model);

/* Whether these fragments are enough to decode. */
bool suffice(const struct rmec_code *code, struct rmec_set indexes);

/* Each voter's `info` is its header at `offset`. Records in the voters how they fared, reorders
 * them, and returns one of the chosen, or says why there is none. `code` may be NULL. */
const struct archive *vote(struct archive **voters, size_t count, uint64_t offset,
                           const struct catalog *catalog, const struct rmec_code *code);

#endif
