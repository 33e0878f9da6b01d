/* Which path of the byte kernel runs. A compiler or a CPU that got one wrong would write parity
 * that no other node can use, so each must first give a known answer. */
#include <stdatomic.h>
#include <string.h>

#include "base/report.h"
#include "base/rng.h"
#include "bytes/paths.h"
#include "kernels/crc.h"
#include "kernels/kernel.h"

/* Several whole blocks, then a whole vector and part of one. */
#define TRIAL_LENGTH (9 * 256 + 64 + 24)
#define TRIAL_INPUTS 24

/* The CRC of all that the trial writes. A test derives it from the definitions, with no table. */
#define KNOWN_ANSWER 0x035a02d4

struct outcome {
    uint8_t slice[MIX_OUTPUTS + 1][TRIAL_LENGTH];
    uint64_t check[MIX_OUTPUTS + 2];
};

/* A path may have a loop of its own for a first factor of 0 or 1, and for factors that are mostly
 * 0. The other inputs use every factor between them. */
static uint8_t trial_factor(unsigned input, unsigned output, unsigned outputs, uint8_t *next)
{
    if (input < 5 && output == 0)
        return (uint8_t)(input % 3);
    return input % 7 == 6 && output != input % outputs ? 0 : (*next)++;
}

/* Gives the factors the form of a rebuild's, which sums.h folds: a plain total, and then some
 * outputs scaled, each with a lone input. */
static void make_foldable(struct mix *mix, struct rng *rng)
{
    for (unsigned i = 0; i < mix->inputs; i++) {
        uint8_t *factor = mix->input[i].factor;
        factor[0] = 1;
        for (unsigned r = 1; r < mix->outputs; r++) {
            factor[r] = (uint8_t)rng_next(rng);
            factor[0] ^= factor[r];
        }
    }
    for (size_t r = 1; r < mix->outputs; r++) {
        memset(mix->input[4 * r].factor, 0, MIX_OUTPUTS);
        mix->input[4 * r].factor[r] = 1;
        for (unsigned i = 0; i < mix->inputs; i++)
            mix->input[i].factor[r] = byte_product((uint8_t)(0x50 + r), mix->input[i].factor[r]);
    }
}

/* A path may have loops of its own for the end of a slice, and for one shorter than a vector. */
static uint32_t try_lengths(mix_fn *run, const struct mix *mix, const struct outcome *outcome,
                            uint32_t crc)
{
    static const size_t lengths[] = {TRIAL_LENGTH, 256 + 8, 8};
    for (size_t i = 0; i < COUNT_OF(lengths); i++) {
        run(mix, lengths[i]);
        crc = crc_update(crc, outcome, sizeof *outcome);
    }
    return crc;
}

static bool gives_known_answer(mix_fn *run)
{
    uint8_t noise[TRIAL_LENGTH + 2 * TRIAL_INPUTS];
    struct rng rng = {0};
    rng_fill(&rng, noise, sizeof noise);

    uint32_t crc = 0;
    uint8_t factor = 0;
    struct outcome outcome = {0};
    for (unsigned outputs = 0; outputs <= MIX_OUTPUTS; outputs++) {
        struct mix mix = {.inputs = TRIAL_INPUTS, .outputs = outputs};
        for (unsigned i = 0; i < TRIAL_INPUTS; i++) {
            mix.input[i].slice = noise + i;
            mix.input[i].partner = i % 4 ? noise + TRIAL_INPUTS + i : NULL;
            mix.input[i].coupling = (uint8_t)rng_next(&rng);
            for (unsigned r = 0; r < outputs; r++)
                mix.input[i].factor[r] = trial_factor(i, r, outputs, &factor);
        }
        mix.input[outputs].copy = outcome.slice[MIX_OUTPUTS];
        mix.input[1].check = &outcome.check[MIX_OUTPUTS];
        mix.input[4].check = &outcome.check[MIX_OUTPUTS + 1];
        for (unsigned r = 0; r < outputs; r++)
            mix.output[r] = (struct mix_output){outcome.slice[r], &outcome.check[r]};
        crc = try_lengths(run, &mix, &outcome, crc);
        if (outputs > 1) {
            make_foldable(&mix, &rng);
            crc = try_lengths(run, &mix, &outcome, crc);
        }
    }
    return crc == KNOWN_ANSWER;
}

/* A path's loop for many checks must agree with its mix, which has given the known answer. */
static bool checks_agree(const struct mix_path *path)
{
    enum {
        LENGTH = 512 + 64 + 24
    };
    uint8_t noise[LENGTH + MIX_INPUTS];
    rng_fill(&(struct rng){0}, noise, sizeof noise);
    uint8_t copy[LENGTH] = {0};
    uint64_t found[MIX_INPUTS] = {0};
    struct slice slices[MIX_INPUTS];
    for (size_t i = 0; i < MIX_INPUTS; i++)
        slices[i] = (struct slice){noise + i, i ? NULL : copy, &found[i]};
    path->check(slices, MIX_INPUTS, LENGTH);

    bool same = memcmp(copy, noise, LENGTH) == 0;
    for (size_t i = 0; i < MIX_INPUTS; i++) {
        uint64_t expected = 0;
        path->run(&(struct mix){.inputs = 1, .input = {{.slice = noise + i, .check = &expected}}},
                  LENGTH);
        same &= found[i] == expected;
    }
    return same;
}

static bool passes_trial(const struct mix_path *path)
{
    return gives_known_answer(path->run) && (!path->check || checks_agree(path));
}

const struct mix_path *mix_choose(const struct mix_path *paths, size_t count, unsigned features)
{
    for (size_t i = 0; i < count; i++)
        if (!(paths[i].features & ~features) && passes_trial(&paths[i]))
            return &paths[i];
    return NULL;
}

static const struct mix_path fastest_first[] = {
#if defined(__x86_64__)
    {FEATURE_AVX512 | FEATURE_GFNI, mix_avx512_gfni, NULL, NULL},
    {FEATURE_AVX2 | FEATURE_GFNI, mix_avx2_gfni, NULL, NULL},
    {FEATURE_AVX512, mix_avx512, mix_avx512_sums, mix_avx512_checks},
    {FEATURE_AVX2, mix_avx2, mix_avx2_sums, mix_avx2_checks},
    {FEATURE_SSSE3, mix_ssse3, mix_ssse3_sums, mix_ssse3_checks},
#elif defined(__aarch64__)
    {FEATURE_NEON, mix_neon, mix_neon_sums, mix_neon_checks},
#endif
    {0, mix_portable, NULL, NULL}};

#define BYTE_FEATURES (FEATURE_SSSE3 | FEATURE_AVX2 | FEATURE_AVX512 | FEATURE_GFNI | FEATURE_NEON)

/* Threads that come at once each run the trial, and store the same result. */
static const struct mix_path *proven_path(void)
{
    static _Atomic(const struct mix_path *) chosen[BYTE_FEATURES + 1];
    unsigned features = kernel_current()->features & BYTE_FEATURES;
    const struct mix_path *path = atomic_load(&chosen[features]);
    if (!path) {
        path = mix_choose(fastest_first, COUNT_OF(fastest_first), features);
        atomic_store(&chosen[features], path);
    }
    return path;
}

enum rmec_status mix_check(struct rmec_report *report)
{
    if (proven_path())
        return RMEC_OK;
    return FAIL(report, RMEC_INVALID,
                "the kernel for rm_layered gives wrong answers: this build or CPU is faulty");
}

const struct mix_path *mix_current(void)
{
    const struct mix_path *path = proven_path();
    return path ? path : &fastest_first[COUNT_OF(fastest_first) - 1];
}
