/* Seeded stripes, and the steps that most tests take with them. Each asserts that it succeeds. */
#ifndef RMEC_C_SUPPORT_H
#define RMEC_C_SUPPORT_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#include <cmocka.h>

#include <rmec.h>

#include "base/base.h"
#include "base/rng.h"
#include "base/set.h"

/* A long sweep proves a property, and the plain build runs all of it. The sanitizers look for bad
 * accesses at five times the cost, so they get a sample. */
#ifdef __SANITIZE_ADDRESS__
#define SWEEP_STRIDE 11
#else
#define SWEEP_STRIDE 1
#endif

#define TEST(name) static void name(void **state __attribute__((unused)))

#define assert_ok(call) assert_int_equal(call, RMEC_OK)
#define assert_says(report, words) assert_non_null(strstr((report).message, words))
#define assert_set_equal(a, b) assert_true(set_equal(a, b))

#define SET(...)                                                                                   \
    set_from((const unsigned[]){__VA_ARGS__}, COUNT_OF(((const unsigned[]){__VA_ARGS__})))
#define EMPTY ((struct rmec_set){{0}})

struct rmec_set set_from(const unsigned *indexes, size_t count);
struct rmec_set random_set(struct rng *rng, struct rmec_set from, unsigned count);

/* Exactly `size` bytes of 0xa5, so that no test can pass on zeroed output. */
uint8_t *dirty(size_t size);
uint8_t *random_bytes(size_t size, uint64_t seed);

struct rmec_code *make_code(const char *spec);

struct sample {
    const struct rmec_code *code;
    unsigned n;
    size_t data_size;
    uint8_t *data;
    size_t size;
    uint8_t *fragment[RMEC_MAX_FRAGMENTS];
};

struct sample sample_make(const struct rmec_code *code, size_t data_size, uint64_t seed,
                          bool crc32);
void sample_free(struct sample *sample);

/* Lists the fragments outside `lost`, and returns how many they are. */
size_t sample_offer(const struct sample *sample, struct rmec_set lost, struct rmec_buffer *offer);

/* These three assert that a success has the right bytes. */
enum rmec_status try_decode(const struct sample *sample, const struct rmec_buffer *offer,
                            size_t count, struct rmec_report *report);
enum rmec_status try_reconstruct(const struct sample *sample, const struct rmec_buffer *offer,
                                 size_t count, struct rmec_set wanted, struct rmec_report *report);

struct traces {
    size_t count;
    struct rmec_buffer list[RMEC_MAX_FRAGMENTS + 1];
    unsigned index[RMEC_MAX_FRAGMENTS + 1];
};

enum rmec_status try_rebuild(const struct sample *sample, const struct rmec_plan *plan,
                             const struct traces *traces, struct rmec_report *report);

enum rmec_status try_trace(struct rmec_buffer query, const uint8_t *fragment, size_t size,
                           struct rmec_buffer *trace, struct rmec_report *report);
struct traces traces_take(const struct sample *sample, const struct rmec_plan *plan);
/* The answers of the fragments outside `lost` to the query for signatures. */
struct traces witnesses_take(const struct sample *sample, struct rmec_set lost);
void traces_free(struct traces *traces);

struct rmec_plan *make_plan(const struct rmec_code *code, struct rmec_loss loss);

/* Plans, traces and rebuilds. Returns the payload of the real traces, in planes. */
unsigned repair_sample(const struct sample *sample, struct rmec_loss loss);

/* Overwrites a 32-bit field of a fragment's header, and gives the header a valid CRC. */
void forge(uint8_t *fragment, size_t offset, uint32_t value);

/* Runs `check` in a forked child, which must not hang. */
bool holds_in_child(bool (*check)(void));

#endif
