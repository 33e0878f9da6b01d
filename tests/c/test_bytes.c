/* Every path of the byte kernel, natively where this CPU can and through SIMDe anyway. */
#include <sys/mman.h>
#include <unistd.h>

#include "bytes/sums.h"
#include "kernels/kernel.h"
#include "layered_reference.h"
#include "support.h"

mix_fn emulated_avx512_gfni, emulated_avx512, emulated_avx2_gfni, emulated_avx2, emulated_ssse3,
    emulated_neon;
sums_fn emulated_avx512_sums, emulated_avx2_sums, emulated_ssse3_sums, emulated_neon_sums;
checks_fn emulated_avx512_checks, emulated_avx2_checks, emulated_ssse3_checks, emulated_neon_checks;

static const struct mix_path emulated[] = {
    {.run = emulated_avx512_gfni},
    {.run = emulated_avx2_gfni},
    {0, emulated_avx512, emulated_avx512_sums, emulated_avx512_checks},
    {0, emulated_avx2, emulated_avx2_sums, emulated_avx2_checks},
    {0, emulated_ssse3, emulated_ssse3_sums, emulated_ssse3_checks},
    {0, emulated_neon, emulated_neon_sums, emulated_neon_checks}};

/* Slices that end `slack` bytes before memory that may not be touched. */
#define LONGEST (64 << 10)
#define SLICES (3 * MIX_INPUTS + MIX_OUTPUTS)

static uint8_t *guarded(size_t position, size_t length, size_t slack, struct rng *rng)
{
    static uint8_t *pages;
    size_t room = round_up(LONGEST + 64, (size_t)sysconf(_SC_PAGESIZE));
    if (!pages) {
        pages = mmap(NULL, 2 * SLICES * room, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        for (size_t i = 0; i < SLICES; i++)
            assert_int_equal(mprotect(pages + 2 * i * room, room, PROT_READ | PROT_WRITE), 0);
    }
    uint8_t *slice = pages + (2 * position + 1) * room - length - slack;
    for (size_t i = 0; i < length; i++)
        slice[i] = (uint8_t)rng_next(rng);
    return slice;
}

static void draw_mix(struct mix *mix, uint64_t *checks, size_t length, struct rng *rng)
{
    size_t slack = rng_below(rng, 2) * rng_below(rng, 64);
    size_t next = 0;
    for (unsigned i = 0; i < mix->inputs; i++) {
        struct mix_input *input = &mix->input[i];
        input->slice = guarded(next++, length, slack, rng);
        input->partner = rng_below(rng, 2) ? guarded(next++, length, slack, rng) : NULL;
        input->copy = rng_below(rng, 2) ? guarded(next++, length, slack, rng) : NULL;
        input->check = rng_below(rng, 2) ? &checks[i] : NULL;
        input->coupling = (uint8_t)rng_next(rng);
        for (unsigned r = 0; r < mix->outputs; r++)
            input->factor[r] = (uint8_t)rng_below(rng, rng_below(rng, 4) ? 256 : 2);
    }
    for (unsigned r = 0; r < mix->outputs; r++)
        mix->output[r] = (struct mix_output){guarded(next++, length, slack, rng),
                                             rng_below(rng, 2) ? &checks[MIX_INPUTS + r] : NULL};
}

static uint8_t reference_sum(const struct mix *mix, unsigned output, size_t at)
{
    uint8_t sum = 0;
    for (const struct mix_input *input = mix->input; input < mix->input + mix->inputs; input++) {
        uint8_t value = input->slice[at];
        value ^= input->partner ? reference_product(input->coupling, input->partner[at]) : 0;
        sum ^= reference_product(input->factor[output], value);
    }
    return sum;
}

static void assert_mixed(const struct mix *mix, size_t length)
{
    for (const struct mix_input *input = mix->input; input < mix->input + mix->inputs; input++) {
        assert_true(!input->copy || memcmp(input->copy, input->slice, length) == 0);
        assert_true(!input->check || *input->check == reference_check(input->slice, length));
    }
    for (unsigned r = 0; r < mix->outputs; r++) {
        const struct mix_output *output = &mix->output[r];
        static uint8_t expected[LONGEST];
        for (size_t at = 0; at < length; at++)
            expected[at] = reference_sum(mix, r, at);
        assert_true(memcmp(output->slice, expected, length) == 0);
        assert_true(!output->check || *output->check == reference_check(expected, length));
    }
}

/* As in a decode or a rebuild: most inputs get factors with a total of 0 or 1, and then some
 * outputs are scaled and get an input of their own. */
static void draw_plain_total(struct mix *mix, struct rng *rng)
{
    for (struct mix_input *input = mix->input; input < mix->input + mix->inputs; input++) {
        input->factor[0] = (uint8_t)rng_below(rng, rng_below(rng, 4) ? 2 : 256);
        for (unsigned r = 1; r < mix->outputs; r++)
            input->factor[0] ^= input->factor[r];
    }
    for (unsigned r = 0; r < mix->outputs; r++) {
        if (rng_below(rng, 2))
            continue;
        struct mix_input *lone = &mix->input[rng_below(rng, mix->inputs)];
        lone->partner = rng_below(rng, 4) ? NULL : lone->partner;
        memset(lone->factor, 0, sizeof lone->factor);
        lone->factor[r] = 1;
        uint8_t scale = (uint8_t)rng_next(rng);
        for (unsigned i = 0; i < mix->inputs; i++)
            mix->input[i].factor[r] = byte_product(scale, mix->input[i].factor[r]);
    }
}

static void try_mix(mix_fn *run, unsigned inputs, size_t length, struct rng *rng)
{
    struct mix mix = {.inputs = inputs, .outputs = rng_below(rng, MIX_OUTPUTS + 1)};
    uint64_t checks[MIX_INPUTS + MIX_OUTPUTS];
    memset(checks, 0xa5, sizeof checks);
    draw_mix(&mix, checks, length, rng);
    run(&mix, length);
    assert_mixed(&mix, length);
}

/* Returns whether the mix is one that gets folded. */
static bool try_folding(mix_fn *run, unsigned outputs, size_t length, struct rng *rng)
{
    struct mix mix = {.inputs = 4 + rng_below(rng, 8), .outputs = outputs};
    uint64_t checks[MIX_INPUTS + MIX_OUTPUTS];
    draw_mix(&mix, checks, length, rng);
    draw_plain_total(&mix, rng);
    run(&mix, length);
    assert_mixed(&mix, length);
    struct mix_sums made;
    sums_of_mix(&made, &mix);
    return made.sums.folded;
}

/* Two steps in one call. The second reads what the first wrote. */
static void try_sums(sums_fn *sum, size_t length, struct rng *rng)
{
    uint8_t *operands[5];
    for (size_t i = 0; i < COUNT_OF(operands); i++)
        operands[i] = guarded(i, length, 0, rng);
    static const struct term terms[] = {{0, 1, 0x53, {0x8e, 0x02}}, {3, 2, 0xca, {0x1d}}};
    static const struct step steps[] = {{1, 2, {2, 3}}, {1, 1, {4}}};
    struct sums sums[2];
    struct addend addends[2];
    for (size_t i = 0; i < 2; i++)
        sums_arrange(&sums[i], &addends[i], &steps[i], &terms[i]);
    sum(sums, 2, operands, length);
    for (size_t at = 0; at < length; at++) {
        uint8_t coupled = operands[0][at] ^ reference_product(0x53, operands[1][at]);
        assert_int_equal(operands[2][at], reference_product(0x8e, coupled));
        assert_int_equal(operands[3][at], reference_product(0x02, coupled));
        coupled = operands[3][at] ^ reference_product(0xca, operands[2][at]);
        assert_int_equal(operands[4][at], reference_product(0x1d, coupled));
    }
}

static void try_checks(checks_fn *check, size_t count, size_t length, struct rng *rng)
{
    struct slice slices[2 * SLICES];
    uint64_t checks[COUNT_OF(slices)];
    uint8_t *noise = guarded(0, length + count, 0, rng);
    size_t next = 1;
    for (size_t i = 0; i < count; i++) {
        slices[i] = (struct slice){noise + count - i, NULL, rng_below(rng, 8) ? &checks[i] : NULL};
        if (slices[i].check && next < SLICES && rng_below(rng, 2))
            slices[i].copy = guarded(next++, length, 0, rng);
    }
    check(slices, count, length);
    for (const struct slice *slice = slices; slice < slices + count; slice++) {
        assert_true(!slice->copy || memcmp(slice->copy, slice->bytes, length) == 0);
        assert_true(!slice->check || *slice->check == reference_check(slice->bytes, length));
    }
}

static void compare_with_reference(const struct mix_path *path)
{
    mix_fn *run = path->run;
    struct rng rng = {12};
    for (size_t try = 0; try <= 2 * 1024 / 8; try++)
        try_mix(run, 1 + rng_below(&rng, rng_below(&rng, 8) ? 6 : MIX_INPUTS), try / 2 * 8, &rng);
    /* Slices that end at, just after and well after the end of a chunk, which is 4 KiB here. */
    static const size_t lengths[] = {4096, 4104, 4096 + 256, 2 * 4096 + 1000};
    for (size_t i = 0; i < COUNT_OF(lengths); i++)
        try_mix(run, MIX_INPUTS, lengths[i], &rng);
    try_mix(run, 2, LONGEST, &rng);

    for (unsigned try = 0, folded = 0; folded < 24; try++) {
        assert_true(try < 200);
        folded += try_folding(run, 2 + folded % (MIX_OUTPUTS - 1), 8 + 24 * try, &rng);
    }

    for (size_t length = 0; path->sum && length <= 640; length += 8) {
        try_sums(path->sum, length, &rng);
        try_checks(path->check, rng_below(&rng, length % 64 ? 40 : 2 * SLICES), length, &rng);
    }
}

static mix_fn *own_path(const char *kernel)
{
    static const struct {
        const char *kernel;
        mix_fn *run;
    } paths[] = {
#if defined(__x86_64__)
        {"avx512-gfni", mix_avx512_gfni},
        {"avx512", mix_avx512},
        {"avx2-gfni", mix_avx2_gfni},
        {"avx2", mix_avx2},
        {"ssse3", mix_ssse3},
#elif defined(__aarch64__)
        {"neon", mix_neon},
#endif
        {"portable", mix_portable}
    };
    for (size_t i = 0; i < COUNT_OF(paths); i++)
        if (strcmp(paths[i].kernel, kernel) == 0)
            return paths[i].run;
    return mix_portable;
}

TEST(each_kernel_runs_its_own_path_which_matches_the_reference_and_stays_in_bounds)
{
    for (unsigned i = 0; rmec_kernel_available(i); i++) {
        assert_ok(rmec_kernel_select(rmec_kernel_available(i), NULL));
        assert_true(mix_current()->run == own_path(rmec_kernel()));
        compare_with_reference(mix_current());
    }
}

TEST(every_path_matches_the_reference_under_emulation)
{
    for (size_t i = 0; i < COUNT_OF(emulated); i++) {
        assert_true(mix_choose(&emulated[i], 1, 0) == &emulated[i]);
        compare_with_reference(&emulated[i]);
    }
}

static bool factor_was_tried[256];

static bool kind_was_tried[1 + MIX_OUTPUTS][KINDS];
static bool folding_was_tried[1 + MIX_OUTPUTS];

static void note_loops(const struct mix *mix)
{
    struct mix_sums made;
    sums_of_mix(&made, mix);
    const struct sums *sums = &made.sums;
    for (size_t kind = 0; kind < KINDS; kind++)
        kind_was_tried[mix->outputs][kind] |=
            sums->end[kind] > (kind ? sums->end[kind - 1] : sums->addends);
    folding_was_tried[mix->outputs] |= sums->folded && sums->lone[1] != NO_OPERAND;
}

static void mix_by_definition(const struct mix *mix, size_t length)
{
    if (mix->outputs)
        note_loops(mix);
    for (const struct mix_input *input = mix->input; input < mix->input + mix->inputs; input++) {
        if (input->copy)
            memcpy(input->copy, input->slice, length);
        if (input->check)
            *input->check = reference_check(input->slice, length);
        for (unsigned r = 0; r < mix->outputs; r++)
            factor_was_tried[input->factor[r]] = true;
    }
    for (unsigned r = 0; r < mix->outputs; r++) {
        for (size_t at = 0; at < length; at++)
            mix->output[r].slice[at] = reference_sum(mix, r, at);
        if (mix->output[r].check)
            *mix->output[r].check = reference_check(mix->output[r].slice, length);
    }
}

TEST(the_known_answer_follows_from_the_definitions_and_covers_every_factor_and_loop)
{
    assert_non_null(mix_choose(&(struct mix_path){.run = mix_by_definition}, 1, 0));
    for (size_t factor = 0; factor < COUNT_OF(factor_was_tried); factor++)
        assert_true(factor_was_tried[factor]);
    for (size_t outputs = 1; outputs <= MIX_OUTPUTS; outputs++) {
        for (size_t kind = 0; kind < (outputs > 1 ? KINDS : FIRST_IS_ZERO); kind++)
            assert_true(kind_was_tried[outputs][kind]);
        assert_true(outputs == 1 || folding_was_tried[outputs]);
    }
}

static void wrong_in_the_last_byte(const struct mix *mix, size_t length)
{
    mix_portable(mix, length);
    if (mix->outputs == MIX_OUTPUTS)
        mix->output[MIX_OUTPUTS - 1].slice[length - 1] ^= 1;
}

static void wrong_in_a_check(const struct mix *mix, size_t length)
{
    mix_portable(mix, length);
    for (unsigned i = 0; i < mix->inputs; i++)
        if (mix->input[i].check)
            *mix->input[i].check ^= 1;
}

static void wrong_for_one_factor(const struct mix *mix, size_t length)
{
    struct mix changed = *mix;
    for (unsigned i = 0; i < mix->inputs * MIX_OUTPUTS; i++)
        if (changed.input[i / MIX_OUTPUTS].factor[i % MIX_OUTPUTS] == 0xfe)
            changed.input[i / MIX_OUTPUTS].factor[i % MIX_OUTPUTS] = 0xfd;
    mix_portable(&changed, length);
}

static void wrong_in_a_short_slice(const struct mix *mix, size_t length)
{
    mix_portable(mix, length);
    if (mix->outputs && length == 8)
        mix->output[0].slice[0] ^= 1;
}

static void wrong_in_the_last_of_many_checks(const struct slice *slices, size_t count,
                                             size_t length)
{
    emulated_ssse3_checks(slices, count, length);
    *slices[count - 1].check ^= 1;
}

TEST(a_path_that_disagrees_or_needs_more_of_the_cpu_is_passed_over)
{
    const struct mix_path paths[] = {
        {.run = wrong_in_the_last_byte},
        {.run = wrong_in_a_check},
        {.run = wrong_for_one_factor},
        {.run = wrong_in_a_short_slice},
        {.run = mix_portable, .check = wrong_in_the_last_of_many_checks},
        {.features = FEATURE_GFNI, .run = emulated_avx2_gfni},
        {.features = FEATURE_SSSE3, .run = emulated_ssse3}};
    assert_true(mix_choose(paths, COUNT_OF(paths), FEATURE_SSSE3)->run == emulated_ssse3);
    assert_true(mix_choose(paths, COUNT_OF(paths), 0) == NULL);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(
            each_kernel_runs_its_own_path_which_matches_the_reference_and_stays_in_bounds),
        cmocka_unit_test(every_path_matches_the_reference_under_emulation),
        cmocka_unit_test(
            the_known_answer_follows_from_the_definitions_and_covers_every_factor_and_loop),
        cmocka_unit_test(a_path_that_disagrees_or_needs_more_of_the_cpu_is_passed_over),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
