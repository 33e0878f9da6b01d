/* How a stripe's names follow from their indexes. A header tells which fragment a file holds; a
 * name only tells where a missing one belongs, and which of two copies to prefer. */
#ifndef RMEC_COMMAND_CONVENTION_H
#define RMEC_COMMAND_CONVENTION_H

#include "archive.h"

/* It is given by the example of one name. */
struct convention {
    bool regular;    /* most names follow it; if not, it gives N.frag */
    bool whole_path; /* it gives the directory too */
    const char *model;
    size_t from; /* from here on, each `number` in the model stands for the index */
    unsigned number;
    unsigned shift; /* 1 where names count from 1 */
};

#define USUAL_NAMES ((struct convention){.model = "0.frag"})

/* `archives` have different indexes, and must outlive the convention. */
struct convention convention_learn(const struct archive *const *archives, size_t count);

struct path convention_apply(const struct convention *convention, unsigned index);
bool convention_fits(const struct convention *convention, const char *path, unsigned index);

#endif
