/* The steps of the byte kernel that compute some slices of a stripe from others. */
#ifndef RMEC_LAYERED_CIRCUIT_H
#define RMEC_LAYERED_CIRCUIT_H

#include "bytes/sums.h"
#include "codes/layers.h"
#include "family/cache.h"

/* An operand is slice z of fragment i, as i * slices + z, or past all those a temporary. */
struct circuit {
    struct cached cached;
    size_t temporaries;
    size_t step_count;
    size_t term_count;
    struct step *steps;
    struct term *terms; /* those of each step in turn */
    struct sums *sums;  /* the steps again, arranged; a draft has none */
};

/* A pattern's variant. */
enum source {
    FROM_WHOLE_FRAGMENTS /* exactly k are present */
};

/* The memory of a circuit, which is one block. */
static inline size_t circuit_size(size_t steps, size_t terms)
{
    return sizeof(struct circuit) + steps * (sizeof(struct sums) + sizeof(struct step)) +
           terms * (sizeof(struct addend) + sizeof(struct term));
}

struct recipe circuit_recipe(const struct layers *layers);
void circuit_destroy(struct cached *circuit);

#endif
