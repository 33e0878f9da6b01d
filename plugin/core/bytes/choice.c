/* Which path of the byte kernel runs. A compiler or a CPU that got one wrong would write parity
 * that no other node can use, so each is tried against the portable one first. */
#include <pthread.h>
#include <stdatomic.h>

#include "base/rng.h"
#include "bytes/paths.h"
#include "kernels/kernel.h"

_Alignas(64) struct multiplier multipliers[256];
uint64_t affine_matrices[256];

static void fill_tables(void)
{
    for (unsigned factor = 0; factor < 256; factor++) {
        for (unsigned bit = 0, product = factor; bit < 8; bit++) {
            uint8_t *table = bit < 4 ? multipliers[factor].low : multipliers[factor].high;
            for (unsigned nibble = 0; nibble < 16; nibble++)
                table[nibble] ^= (uint8_t)(nibble >> bit % 4 & 1 ? product : 0);
            for (unsigned row = 0; row < 8; row++)
                affine_matrices[factor] |= (uint64_t)(product >> row & 1) << (8 * (7 - row) + bit);
            product = product << 1 ^ (product & 0x80 ? 0x11d : 0);
        }
    }
}

/* A whole block, then a whole vector and part of one. */
#define TRIAL_LENGTH (256 + 64 + 24)
#define TRIAL_INPUTS 16
#define TRIAL_ROUNDS 4

struct outcome {
    uint8_t slice[MIX_OUTPUTS + 1][TRIAL_LENGTH];
    uint64_t check[MIX_OUTPUTS + 2];
};

/* The rounds use every factor between them. */
static void run_trial(mix_fn *run, unsigned round, struct outcome *outcome)
{
    uint8_t noise[TRIAL_LENGTH + 2 * TRIAL_INPUTS];
    struct rng rng = {round};
    for (size_t i = 0; i < sizeof noise; i++)
        noise[i] = (uint8_t)rng_next(&rng);

    struct mix mix = {.inputs = TRIAL_INPUTS, .outputs = MIX_OUTPUTS};
    for (unsigned i = 0; i < TRIAL_INPUTS; i++) {
        mix.input[i].slice = noise + i;
        mix.input[i].partner = i % 4 ? noise + TRIAL_INPUTS + i : NULL;
        mix.input[i].coupling = (uint8_t)rng_next(&rng);
        for (unsigned r = 0; r < MIX_OUTPUTS; r++)
            mix.input[i].factor[r] = (uint8_t)((round * TRIAL_INPUTS + i) * MIX_OUTPUTS + r);
    }
    memset(outcome, 0, sizeof *outcome);
    mix.input[1].copy = outcome->slice[MIX_OUTPUTS];
    mix.input[1].check = &outcome->check[MIX_OUTPUTS];
    mix.input[4].check = &outcome->check[MIX_OUTPUTS + 1];
    for (unsigned r = 0; r < MIX_OUTPUTS; r++)
        mix.output[r] = (struct mix_output){outcome->slice[r], &outcome->check[r]};
    run(&mix, TRIAL_LENGTH);
}

static bool agrees(mix_fn *run)
{
    for (unsigned round = 0; round < TRIAL_ROUNDS; round++) {
        struct outcome expected;
        struct outcome found;
        run_trial(mix_portable, round, &expected);
        run_trial(run, round, &found);
        if (memcmp(&expected, &found, sizeof found) != 0)
            return false;
    }
    return true;
}

mix_fn *mix_choose(const struct mix_path *paths, size_t count, unsigned features)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, fill_tables);
    for (size_t i = 0; i < count; i++)
        if (!(paths[i].features & ~features) && agrees(paths[i].run))
            return paths[i].run;
    return mix_portable;
}

static const struct mix_path fastest_first[] = {
#if defined(__x86_64__)
    {FEATURE_AVX512 | FEATURE_GFNI, mix_avx512_gfni},
    {FEATURE_AVX2 | FEATURE_GFNI, mix_avx2_gfni},
    {FEATURE_AVX512, mix_avx512},
    {FEATURE_AVX2, mix_avx2},
    {FEATURE_SSSE3, mix_ssse3},
#elif defined(__aarch64__)
    {FEATURE_NEON, mix_neon},
#endif
    {0, mix_portable}};

#define BYTE_FEATURES (FEATURE_SSSE3 | FEATURE_AVX2 | FEATURE_AVX512 | FEATURE_GFNI | FEATURE_NEON)

mix_fn *mix_current(void)
{
    static _Atomic(mix_fn *) chosen[BYTE_FEATURES + 1];
    unsigned features = kernel_current()->features & BYTE_FEATURES;
    mix_fn *run = atomic_load(&chosen[features]);
    if (!run) {
        run = mix_choose(fastest_first, COUNT_OF(fastest_first), features);
        atomic_store(&chosen[features], run);
    }
    return run;
}
