/* The steps of the byte kernel that compute some slices of a stripe from others. */
#ifndef RMEC_LAYERED_CIRCUIT_H
#define RMEC_LAYERED_CIRCUIT_H

#include "bytes/mix.h"
#include "codes/layers.h"
#include "family/cache.h"

/* An operand is slice z of fragment i, as i * slices + z, or past all those a temporary. */
#define NO_OPERAND UINT16_MAX

/* As in struct mix_input. */
struct term {
    uint16_t slice;
    uint16_t partner;
    uint8_t coupling;
    uint8_t factor[MIX_OUTPUTS];
};

struct step {
    uint8_t terms; /* the next so many of the circuit's */
    uint8_t outputs;
    uint16_t output[MIX_OUTPUTS];
};

struct circuit {
    struct cached cached;
    size_t temporaries;
    size_t step_count;
    size_t term_count;
    struct step *steps;
    struct term *terms;
};

/* A pattern's variant. */
enum source {
    FROM_WHOLE_FRAGMENTS /* exactly k are present */
};

struct recipe circuit_recipe(const struct layers *layers);
void circuit_destroy(struct cached *circuit);

#endif
