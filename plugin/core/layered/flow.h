/* One pass over the slices of a stripe. It runs a circuit, and copies and checks each slice where
 * the circuit first meets it. Short slices stay in the cache, so those are done afterwards. */
#ifndef RMEC_LAYERED_FLOW_H
#define RMEC_LAYERED_FLOW_H

#include "family/family.h"
#include "layered/circuit.h"

struct flow {
    const struct circuit *circuit; /* NULL if nothing is wanted */
    size_t length;                 /* of a slice */
    size_t count;
    struct slice *slice; /* by operand, for the caller to fill in; zeros at first */
    uint8_t **operands;  /* the table that flow_run gives the kernel */
    uint8_t *temporaries;
};

/* Returns false if memory runs out; closing is safe even then. */
bool flow_open(struct flow *flow, const struct rmec_code *code, const struct pattern *pattern,
               size_t length);
/* The same for a circuit from elsewhere than the code's cache. It takes over one reference. */
bool flow_adopt(struct flow *flow, const struct rmec_code *code, const struct circuit *circuit,
                size_t length);
void flow_run(struct flow *flow);
/* For a flow whose slices are as long as a check: those in an array by operand are its slices. */
void flow_run_on_checks(struct flow *flow, uint64_t *checks);
void flow_close(struct flow *flow);

/* Points slices at the consecutive parts of `bytes`. */
static inline void slices_lay(struct slice *slices, size_t count, uint8_t *bytes, size_t length)
{
    for (size_t i = 0; i < count; i++)
        slices[i].bytes = bytes + i * length;
}

/* Checks obey the code as slices do. So this fills in those of the wanted fragments from the
 * others', in an array by operand. Returns false if memory runs out. */
bool derive_checks(const struct rmec_code *code, const struct pattern *pattern, uint64_t *checks);

/* Copies and checks slices, as each asks, with no circuit. */
void copy_and_check(const struct slice *slices, size_t count, size_t length);

#endif
