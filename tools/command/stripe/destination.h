/* Where the archives that a repair writes go, and what makes way for them. */
#ifndef RMEC_COMMAND_DESTINATION_H
#define RMEC_COMMAND_DESTINATION_H

#include "../files/output.h"
#include "roster.h"

struct destination {
    struct path path;
    const struct archive *predecessor; /* this stripe's bad archive at that path, or NULL */
    bool set_aside;                    /* what is there must be kept */
    bool crowded; /* it joins another archive, though each had a directory or a link of its own */
};

/* Fills in destinations[index] for each target. Each call that fails says why. */
bool destinations_choose(const struct roster *roster, const struct rmec_set *targets,
                         struct destination *destinations);

/* Starts the archive, with the permissions of its predecessor or else of its siblings. */
struct output *destination_open(const struct roster *roster, const struct destination *destination);

/* Makes way, just before the archive gets its name. */
bool destination_clear(const struct destination *destination);

/* Warns of what is left to do for an archive that has been written. */
void destination_review(const struct roster *roster, const struct destination *destination);

#endif
