/* One contender doing one operation over and over, on stripes of its own. Python calls the
 * exported functions. */
#ifndef RMEC_NATIVE_TRIAL_H
#define RMEC_NATIVE_TRIAL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include <rmec.h>

enum operation {
    ENCODE,
    DECODE,         /* with as many data fragments lost as there are parity fragments */
    REBUILD,        /* fragment 0, from the fewest fragments or from traces */
    REBUILD_SPARES, /* fragment 0, with all the others on offer */
    TRACE
};

/* Every buffer lies 16 bytes into a cache line, as those from liberasurecode mostly do. */
struct stripe_buffers {
    uint8_t *data;
    uint8_t *fragment[RMEC_MAX_FRAGMENTS]; /* RMEC_HEADER_SIZE bytes, then the payload */
    uint8_t *output[RMEC_MAX_FRAGMENTS];   /* the same */
    struct rmec_buffer trace[RMEC_MAX_FRAGMENTS];
};

struct trial {
    enum operation operation;
    const char *contender;
    struct rmec_code *code;
    unsigned k;
    unsigned m;
    size_t segment;
    size_t payload_size;
    struct rmec_set lost; /* for ENCODE, the parity */

    size_t count;
    size_t next;
    struct stripe_buffers *stripes;
    void *memory; /* a list of everything that trial_allocate gave out */

    /* With `check`, it also compares what it made with what it should have. */
    bool (*step)(struct trial *trial, struct stripe_buffers *stripe, bool check);
    void (*finish)(struct trial *trial);
    void *state;
};

/* NULL if this contender cannot run this shape. */
RMEC_API struct trial *trial_open(const char *layer, const char *contender,
                                  enum operation operation, const char *spec, size_t segment,
                                  size_t stripes);

/* The CPU seconds for that many steps; negative if one failed, or with `check` gave wrong bytes. */
RMEC_API double trial_run(struct trial *trial, size_t steps, bool check);
RMEC_API void trial_close(struct trial *trial);

/* Whether the ISA-L in this process chose GFNI. */
RMEC_API bool peer_uses_gfni(void);

/* Zeroed memory that lives as long as the trial. */
void *trial_allocate(struct trial *trial, size_t size);

/* Sets payload_size, and allocates the fragments and the outputs. */
void trial_lay_out(struct trial *trial, size_t payload_size);

/* Whether output i has the payload of the i-th lost fragment. Spoils the outputs for next time. */
bool outputs_are_right(const struct trial *trial, struct stripe_buffers *stripe);

/* Each fills in the fragments, `step` and the rest. */
bool open_rmec(struct trial *trial);
bool open_peer(struct trial *trial);
bool open_host(struct trial *trial);

#endif
