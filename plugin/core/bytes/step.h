/* A mix whose slices have numbers in place of addresses, so that it can be kept. */
#ifndef RMEC_BYTES_STEP_H
#define RMEC_BYTES_STEP_H

#include "bytes/mix.h"

#define NO_OPERAND UINT16_MAX

/* As in struct mix_input. */
struct term {
    uint16_t slice;
    uint16_t partner; /* or NO_OPERAND */
    uint8_t coupling;
    uint8_t factor[MIX_OUTPUTS];
};

struct step {
    uint8_t terms; /* how many; they are kept apart */
    uint8_t outputs;
    uint16_t output[MIX_OUTPUTS];
};

#endif
