/* What names say. A header tells which fragment a file holds; a name only tells where a missing one
 * belongs, and which of two files to prefer. */
#ifndef RMEC_COMMAND_CONVENTION_H
#define RMEC_COMMAND_CONVENTION_H

#include "archive.h"

/* As the command names them: 3.frag. */
bool is_numbered(const char *path);

/* That, or as Swift does: 1700000000.00000#3#d.data. */
bool is_conventional(const char *path);

/* The length of the timestamp that starts a name of Swift's; 0 for another name. */
size_t swift_stamp_length(const char *path);

/* How a stripe's names follow from their indexes, by the example of one. */
struct convention {
    bool regular;    /* most names follow it; if not, it gives N.frag */
    bool whole_path; /* it gives the directory too */
    const char *model;
    const char *from; /* from here on, each `number` in the model stands for the index */
    unsigned number;
    unsigned shift; /* 1 where names count from 1 */
};

/* `archives` have different indexes, and must outlive the convention. */
struct convention convention_learn(struct archive *const *archives, size_t count);

struct path convention_apply(const struct convention *convention, unsigned index);
bool convention_fits(const struct convention *convention, const char *path, unsigned index);

#endif
