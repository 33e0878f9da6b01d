/* The rule for where a file ends.
 *
 * A numbered segment says whether it is the last. Otherwise the file goes on while any archive
 * does, since that may be the only one that was not cut short. */
#ifndef RMEC_COMMAND_ENDING_H
#define RMEC_COMMAND_ENDING_H

#include "roster.h"

/* Whether a member's header can be its own, for the segment after `last`, whose size is 0 before
 * the first. */
bool may_follow(const struct roster *roster, const struct archive *archive,
                const struct rmec_info *last, const struct rmec_info *next);

/* Whether the file ends with the segment `last`, at `offset`. Says why if it cannot tell. */
bool find_end(const struct roster *roster, const struct rmec_info *last, uint64_t offset,
              bool *end);

#endif
