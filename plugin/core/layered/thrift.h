/* The search for cheap slices. Given a scope of layers, it asks for every slice that their
 * equations have, and then gives up the dearest for as long as the lost fragments stay determined.
 */
#ifndef RMEC_LAYERED_THRIFT_H
#define RMEC_LAYERED_THRIFT_H

#include "layered/equations.h"
#include "layered/layered.h"

struct thrift {
    const struct layers *layers;
    struct rmec_set lost;
    struct rmec_set available;
    uint64_t price[MOST_SEATS]; /* of one slice, by seat; 0 where there is none to ask for */
    uint64_t layer_price;       /* that of the k cheapest slices of a layer */
    struct shares best;
    uint64_t best_price;
};

/* The best so far is all of `whole`, which are the k cheapest fragments. */
void thrift_start(struct thrift *thrift, const struct rmec_code *code, const struct rmec_loss *loss,
                  struct rmec_set whole);

/* Keeps what it finds if that is cheaper than the best. Returns false if memory runs out. */
bool thrift_try(struct thrift *thrift, struct rmec_set scope);

#endif
