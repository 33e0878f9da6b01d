/* The rule for which archives belong together. It is applied to each segment in turn.
 *
 * Archives whose headers agree form a group. The group that can decode is chosen or, if none can,
 * the largest; a tie is refused. Before that, a group gives way to one that has an archive of the
 * previous segment and, in a directory that was given alone, to one with the N.frag names.
 *
 * An archive that has had a wrong fragment never votes again. If it lost a vote, it does not even
 * fill in for the chosen, until it has sided with them against a voter: where all agree, so may two
 * versions of a file. */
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
