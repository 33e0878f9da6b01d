/* The tag of a stripe: a digest of its data payloads, taken piece by piece while they are in the
 * cache. docs/formats.md defines it. */
#ifndef RMEC_FORMATS_TAG_H
#define RMEC_FORMATS_TAG_H

#include "kernels/signature.h"

struct tagger {
    unsigned count;
    struct signer signer[RMEC_MAX_FRAGMENTS]; /* one for each payload, as a single plane */
    struct sign_ring *rings;
};

/* Returns false if memory runs out; closing is safe even then. */
bool tagger_open(struct tagger *tagger, unsigned payloads);
uint32_t tagger_finish(const struct tagger *tagger);
void tagger_close(struct tagger *tagger);

#endif
