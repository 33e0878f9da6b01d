/* The files in a catalog that make up one stripe, and what is known against each. */
#ifndef RMEC_COMMAND_ROSTER_H
#define RMEC_COMMAND_ROSTER_H

#include "../archives/catalog.h"
#include "../archives/convention.h"

struct roster {
    struct catalog catalog;
    const struct rmec_code *code;
    struct rmec_code *detected;
    struct rmec_info first; /* of the first segment */
    uint64_t length;        /* of the longest archive */
    struct convention convention;
    struct archive **members; /* an index may have several, and the one that counts comes first */
    size_t count;
    unsigned changes; /* how often a verdict has worsened */
};

/* Finds the stripe, and names what is missing from it and the archives that are not part of it.
 * `code` may be NULL for our own fragments, which name theirs. Says why if it fails. Close it
 * whatever the result. */
bool roster_open(struct roster *roster, char *const *operands, size_t count,
                 const struct rmec_code *code, enum access access);
void roster_close(struct roster *roster);

/* Records a verdict and says "PATH is `word`: `reason`", unless one as bad stands already. */
void roster_judge(struct roster *roster, struct archive *archive, enum verdict verdict,
                  const char *word, const char *reason);

/* The archive that stands for an index, sound or damaged. Further copies are only read. */
const struct archive *roster_holder(const struct roster *roster, unsigned index);

/* The indexes without a sound holder. */
struct rmec_set roster_bad(const struct roster *roster);

#endif
