/* The kernel for byte symbols, which are elements of GF(256) modulo 0x11d. For some slices at
 * once, it copies them, takes their checks, couples them in pairs and sums their multiples. */
#ifndef RMEC_BYTES_MIX_H
#define RMEC_BYTES_MIX_H

#include <stddef.h>
#include <stdint.h>

#include <rmec.h>

#define MIX_INPUTS 32
#define MIX_OUTPUTS 5

/* Output r gains factor[r] * (slice + coupling * partner). */
struct mix_input {
    const uint8_t *slice;
    const uint8_t *partner; /* or NULL */
    uint8_t *copy;          /* where the slice is copied to, or NULL */
    uint64_t *check;        /* where the slice's check goes, or NULL */
    uint8_t coupling;
    uint8_t factor[MIX_OUTPUTS]; /* zero past the last output */
};

struct mix_output {
    uint8_t *slice;
    uint64_t *check; /* or NULL */
};

struct mix {
    unsigned inputs;
    unsigned outputs;
    struct mix_input input[MIX_INPUTS];
    struct mix_output output[MIX_OUTPUTS];
};

/* Each slice has `length` bytes, a multiple of 8. docs/formats.md defines a slice's check. What is
 * written overlaps nothing else. */
typedef void mix_fn(const struct mix *mix, size_t length);

/* Takes the sums of `count` steps that sums.h has arranged, on the slices at `operands`. For short
 * slices, setting a mix up would take longer than running it. */
struct sums;
typedef void sums_fn(const struct sums *sums, size_t count, uint8_t *const *operands,
                     size_t length);

struct slice {
    uint8_t *bytes;
    uint8_t *copy;   /* where it is to be copied, or NULL; only one with a check is */
    uint64_t *check; /* where its check is to go, or NULL */
};

/* Copies and checks slices, as each asks. */
typedef void checks_fn(const struct slice *slices, size_t count, size_t length);

struct mix_path {
    unsigned features; /* that it needs, as in struct kernel */
    mix_fn *run;
    /* The two halves of `run`, for many slices at once. Both are NULL if it does all in one loop.
     */
    sums_fn *sum;
    checks_fn *check;
};

/* The fastest path that the kernel in use allows, and that has given the known answer to a trial.
 * If none has, mix_check fails, and this is the portable one. */
const struct mix_path *mix_current(void);
enum rmec_status mix_check(struct rmec_report *report);

/* The first of `paths` that needs no other features and passes that trial, or NULL. */
const struct mix_path *mix_choose(const struct mix_path *paths, size_t count, unsigned features);

#endif
