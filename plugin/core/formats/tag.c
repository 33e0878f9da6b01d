#include "formats/tag.h"

#include "kernels/crc.h"
#include "kernels/tiles.h"

bool tagger_open(struct tagger *tagger, unsigned payloads)
{
    tagger->count = payloads;
    tagger->rings = tiles_allocate(payloads * sizeof *tagger->rings);
    for (unsigned i = 0; tagger->rings && i < payloads; i++)
        signer_start(&tagger->signer[i], &tagger->rings[i], 1);
    return tagger->rings != NULL;
}

uint32_t tagger_finish(const struct tagger *tagger)
{
    uint32_t signatures[RMEC_MAX_FRAGMENTS];
    /* All are as long, so they finish together, as the planes of one stream do. */
    struct signer all = tagger->signer[0];
    all.planes = tagger->count;
    signer_finish(&all, signatures);
    return crc_update(0, signatures, tagger->count * sizeof *signatures);
}

void tagger_close(struct tagger *tagger)
{
    tiles_free(tagger->rings);
    tagger->rings = NULL;
}
