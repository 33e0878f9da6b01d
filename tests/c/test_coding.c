#include "support.h"

static struct rmec_set set_of_mask(unsigned mask)
{
    return (struct rmec_set){{mask}};
}

/* Returns how many patterns of each size cannot be decoded. */
static void try_every_loss(const char *spec, unsigned *fatal)
{
    struct rmec_code *code = make_code(spec);
    struct sample sample = sample_make(code, 171, 1, false);
    unsigned m = sample.n - rmec_code_k(code);
    for (unsigned mask = 0; mask < 1U << sample.n; mask++) {
        struct rmec_set lost = set_of_mask(mask);
        struct rmec_buffer offer[RMEC_MAX_FRAGMENTS];
        size_t count = sample_offer(&sample, lost, offer);
        enum rmec_status status = try_decode(&sample, offer, count, NULL);
        assert_true(status == RMEC_OK || status == RMEC_UNRECOVERABLE);
        fatal[set_count(lost)] += status != RMEC_OK;
        if (set_count(lost) > m) {
            assert_int_equal(status, RMEC_UNRECOVERABLE);
            continue;
        }
        assert_int_equal(try_reconstruct(&sample, offer, count, lost, NULL), status);
        struct rmec_set present = set_minus(set_below(sample.n), lost);
        unsigned shortfall;
        assert_ok(rmec_shortfall(code, &present, &shortfall, NULL));
        assert_int_equal(shortfall == 0, status == RMEC_OK);
    }
    sample_free(&sample);
    rmec_code_destroy(code);
}

TEST(an_mds_code_decodes_every_loss_of_up_to_m)
{
    unsigned fatal[2][RMEC_MAX_FRAGMENTS] = {{0}};
    try_every_loss("4+2", fatal[0]);
    try_every_loss("10+4", fatal[1]);
    assert_memory_equal(fatal[0], ((unsigned[]){0, 0, 0, 20}), 4 * sizeof(unsigned));
    assert_memory_equal(fatal[1], ((unsigned[]){0, 0, 0, 0, 0, 2002}), 6 * sizeof(unsigned));
}

TEST(rm_4_2_3_fails_only_where_a_codeword_is_erased)
{
    /* Its lightest codewords lie on the 20 lines of the plane, and none has weight 5. */
    unsigned fatal[RMEC_MAX_FRAGMENTS] = {0};
    try_every_loss("rm(4,2,3)", fatal);
    assert_memory_equal(fatal, ((unsigned[]){0, 0, 0, 0, 20, 20 * 12}), 6 * sizeof(unsigned));
}

TEST(a_singular_loss_is_refused_and_the_missing_are_named)
{
    struct rmec_code *code = make_code("rm(4,2,3)");
    struct sample sample = sample_make(code, 5000, 2, false);
    struct rmec_set line = SET(0, 1, 2, 3);
    struct rmec_buffer offer[RMEC_MAX_FRAGMENTS];
    struct rmec_report report;
    struct rmec_plan *plan;
    size_t count = sample_offer(&sample, line, offer);
    assert_int_equal(count, 12);
    assert_int_equal(try_decode(&sample, offer, count, &report), RMEC_UNRECOVERABLE);
    assert_says(report, "(missing 0 1 2 3)");
    assert_int_equal(try_reconstruct(&sample, offer, count, SET(2), NULL), RMEC_UNRECOVERABLE);
    assert_int_equal(rmec_plan_create(code, &(struct rmec_loss){.lost = line}, &plan, NULL),
                     RMEC_UNRECOVERABLE);
    sample_free(&sample);
    rmec_code_destroy(code);
}

TEST(parity_is_not_rebuilt_from_missing_data)
{
    struct rmec_code *code = make_code("4+2");
    struct sample sample = sample_make(code, 5000, 3, true);
    struct rmec_buffer offer[RMEC_MAX_FRAGMENTS];
    assert_ok(
        try_reconstruct(&sample, offer, sample_offer(&sample, SET(0, 4), offer), SET(4), NULL));
    sample_free(&sample);
    rmec_code_destroy(code);
}

TEST(no_state_survives_from_one_call_to_the_next)
{
    struct rng rng = {4};
    struct rmec_code *code = make_code("10+4");
    struct sample samples[] = {sample_make(code, 100000, 5, false),
                               sample_make(code, 77, 6, false)};
    for (unsigned try = 0; try < 200; try++) {
        const struct sample *sample = &samples[try % 2];
        struct rmec_set lost = random_set(&rng, set_below(6), 1 + rng_below(&rng, 4));
        struct rmec_buffer offer[RMEC_MAX_FRAGMENTS];
        size_t count = sample_offer(sample, lost, offer);
        assert_ok(try_decode(sample, offer, count, NULL));
        assert_ok(try_reconstruct(sample, offer, count, lost, NULL));
    }
    sample_free(&samples[0]);
    sample_free(&samples[1]);
    rmec_code_destroy(code);
}

static void round_trip(const struct rmec_code *code, size_t data_size)
{
    struct rng rng = {data_size};
    struct sample sample = sample_make(code, data_size, data_size, data_size % 2);
    struct rmec_set lost = random_set(&rng, set_below(sample.n), rmec_code_distance(code) - 1);
    struct rmec_buffer offer[RMEC_MAX_FRAGMENTS];
    struct rmec_info info;
    size_t count = sample_offer(&sample, lost, offer);
    assert_ok(try_decode(&sample, offer, count, NULL));
    assert_ok(try_reconstruct(&sample, offer, count, lost, NULL));
    assert_ok(rmec_fragment_inspect(sample.fragment[0], RMEC_HEADER_SIZE, &info, NULL));
    assert_int_equal(info.size, sample.size);
    assert_int_equal(info.data_size, data_size);
    repair_sample(&sample, (struct rmec_loss){.lost = set_of(set_next(&lost, 0)),
                                              .scheme = sample.n == 14 ? RMEC_SCHEME_BEST
                                                                       : RMEC_SCHEME_WHOLE});
    sample_free(&sample);
}

TEST(sizes_near_every_edge_round_trip)
{
    static const size_t plane_edges[] = {16, 32, 64, 256, 512, 1024, 2048, 26215};
    struct rmec_code *code = make_code("10+4");
    for (size_t size = 0; size <= 200; size++)
        round_trip(code, size);
    for (size_t i = 0; i < 3 * COUNT_OF(plane_edges); i++)
        round_trip(code, 40 * plane_edges[i / 3] + i % 3 - 1);
    rmec_code_destroy(code);
}

TEST(degenerate_and_extreme_shapes_round_trip)
{
    static const char *const specs[] = {"1+1",  "1+255",   "255+1",     "2+9",        "28+4",
                                        "29+4", "128+128", "rm(4,2,0)", "rm(4,4,11)", "rm(16,2,7)"};
    for (size_t i = 0; i < COUNT_OF(specs); i++) {
        struct rmec_code *code = make_code(specs[i]);
        round_trip(code, 0);
        round_trip(code, 20011);
        rmec_code_destroy(code);
    }
}

TEST(lists_may_be_unordered_and_repeat_but_repeats_do_not_count)
{
    struct rmec_code *code = make_code("4+2");
    struct sample sample = sample_make(code, 999, 7, false);
    struct rmec_buffer all[RMEC_MAX_FRAGMENTS];
    struct rmec_report report;
    sample_offer(&sample, EMPTY, all);
    struct rmec_buffer odd[] = {all[5], all[2], all[5], all[0], all[2], all[4]};
    assert_ok(try_decode(&sample, odd, 6, NULL));
    assert_ok(try_reconstruct(&sample, odd, 6, SET(1, 2), NULL));
    assert_ok(try_reconstruct(&sample, odd, 6, EMPTY, NULL));
    assert_int_equal(try_decode(&sample, odd, 5, &report), RMEC_UNRECOVERABLE);
    assert_string_equal(report.message, "4+2 needs 4 fragments, found 3 (missing 1 3 4)");
    assert_int_equal(try_decode(&sample, NULL, 0, NULL), RMEC_UNRECOVERABLE);
    assert_int_equal(try_reconstruct(&sample, odd, 6, SET(6), NULL), RMEC_INVALID);

    uint8_t *twin = memcpy(dirty(sample.size), sample.fragment[2], sample.size);
    twin[100] ^= 1;
    odd[1].data = twin;
    assert_int_equal(try_decode(&sample, odd, 6, NULL), RMEC_UNRECOVERABLE);
    free(twin);
    sample_free(&sample);
    rmec_code_destroy(code);
}

TEST(a_forged_header_is_refused_without_allocating_for_it)
{
    static const uint32_t forgeries[][2] = {{0, 6},           {0, 1U << 31}, {4, 1 << 20},
                                            {4, UINT32_MAX},  {8, 4},        {12, 1 << 29},
                                            {12, UINT32_MAX}, {16, 1}};
    struct rmec_code *code = make_code("4+2");
    for (size_t i = 0; i < COUNT_OF(forgeries); i++) {
        struct sample sample = sample_make(code, 999, 8, false);
        struct rmec_buffer offer[RMEC_MAX_FRAGMENTS];
        size_t size = 0;
        sample_offer(&sample, EMPTY, offer);
        forge(sample.fragment[0], forgeries[i][0], forgeries[i][1]);
        assert_int_equal(rmec_fragment_check(code, sample.fragment[0], sample.size, NULL),
                         RMEC_BAD_FRAGMENT);
        assert_ok(try_decode(&sample, offer, 6, NULL));
        assert_int_equal(try_decode(&sample, offer, 4, NULL), RMEC_UNRECOVERABLE);
        assert_int_equal(rmec_decode(code, offer, 6, RMEC_STRICT_HEADERS, NULL, 0, &size, NULL),
                         RMEC_BAD_FRAGMENT);
        for (unsigned other = 1; other < 6; other++)
            forge(sample.fragment[other], forgeries[i][0], forgeries[i][1]);
        assert_int_equal(rmec_decode(code, offer, 6, 0, NULL, 0, &size, NULL), RMEC_BAD_FRAGMENT);
        assert_int_equal(size, 0);
        sample_free(&sample);
    }
    rmec_code_destroy(code);
}

TEST(one_damaged_source_does_not_fail_a_repair_that_can_succeed)
{
    struct rmec_code *code = make_code("6+3");
    for (unsigned try = 0; try < 16; try++) {
        struct sample sample = sample_make(code, 30000, 9, try % 2);
        unsigned damaged = 1 + try / 2;
        uint8_t *copy = memcpy(dirty(sample.size), sample.fragment[damaged], sample.size);
        copy[sample.size - 1 - 300 * (size_t)try] ^= 0x10;
        struct rmec_buffer offer[RMEC_MAX_FRAGMENTS];
        struct rmec_report report;
        sample_offer(&sample, SET(0), offer);
        offer[damaged - 1].data = copy;
        assert_ok(try_reconstruct(&sample, offer, 8, SET(0), &report));
        assert_set_equal(report.bad, SET(damaged));
        assert_ok(try_decode(&sample, offer, 8, &report));
        assert_set_equal(report.bad, SET(damaged));
        free(copy);
        sample_free(&sample);
    }
    rmec_code_destroy(code);
}

TEST(the_tag_shows_rot_that_the_redundancy_cannot)
{
    /* With no fragment spare, and with two spare but the same bit flipped in two others. */
    struct rmec_code *code = make_code("6+3");
    for (unsigned pair = 0; pair < 6 * 6; pair++) {
        struct sample sample = sample_make(code, 30000, 13, false);
        struct sample damaged = sample_make(code, 30000, 13, false);
        struct rmec_set rotten = SET(3 + pair / 6, 3 + pair % 6);
        SET_FOR_EACH (index, &rotten)
            damaged.fragment[index][999] ^= 1;
        struct rmec_buffer offer[RMEC_MAX_FRAGMENTS];
        size_t count =
            sample_offer(&damaged, set_count(rotten) == 1 ? SET(0, 1, 2) : SET(0), offer);
        assert_int_equal(try_decode(&sample, offer, count, NULL), RMEC_INCONSISTENT);
        assert_int_equal(try_reconstruct(&sample, offer, count, SET(0), NULL), RMEC_INCONSISTENT);
        assert_int_equal(rmec_verify(code, offer, count, NULL), RMEC_INCONSISTENT);
        sample_free(&sample);
        sample_free(&damaged);
    }
    rmec_code_destroy(code);
}

TEST(a_fragment_of_another_code_stripe_or_format_is_never_used)
{
    struct rmec_code *code = make_code("10+4");
    struct rmec_code *lookalike = make_code("10+6");
    struct sample sample = sample_make(code, 4000, 10, false);
    struct sample other_code = sample_make(lookalike, 4000, 10, false);
    struct sample other_stripe = sample_make(code, 4000, 11, false);
    struct rmec_buffer offer[RMEC_MAX_FRAGMENTS];
    struct rmec_report report;
    sample_offer(&sample, EMPTY, offer);

    offer[3].data = other_code.fragment[3];
    assert_int_equal(try_decode(&sample, offer, 10, &report), RMEC_UNRECOVERABLE);
    assert_says(report, "fragment 3: it was written by 10+6, not by 10+4");
    offer[3].data = other_stripe.fragment[3];
    assert_int_equal(try_decode(&sample, offer, 10, &report), RMEC_UNRECOVERABLE);
    assert_says(report, "fragment 3: it is from another stripe");
    assert_ok(try_decode(&sample, offer, 11, &report));
    assert_set_equal(report.bad, SET(3));

    forge(sample.fragment[0], 55, load32(sample.fragment[0] + 55) + (2U << 24));
    assert_int_equal(try_decode(&sample, offer, 1, &report), RMEC_UNSUPPORTED);
    assert_says(report, "upgrade rmec");
    sample_free(&sample);
    sample_free(&other_code);
    sample_free(&other_stripe);
    rmec_code_destroy(code);
    rmec_code_destroy(lookalike);
}

TEST(invalid_arguments_are_refused)
{
    struct rmec_code *code = make_code("4+2");
    struct rmec_code *foreign = make_code("isa_l_rs_cauchy:4+2");
    struct sample sample = sample_make(code, 100, 12, false);
    void *const *fragments = (void *const *)sample.fragment;
    struct rmec_buffer offer[RMEC_MAX_FRAGMENTS];
    size_t size;
    sample_offer(&sample, EMPTY, offer);
    assert_int_equal(rmec_code_create(NULL, &code, NULL), RMEC_INVALID);
    assert_int_equal(rmec_encode(NULL, "", 0, NULL, fragments, NULL), RMEC_INVALID);
    assert_int_equal(rmec_encode(code, NULL, 1, NULL, fragments, NULL), RMEC_INVALID);
    assert_int_equal(rmec_encode(code, "", 0, NULL, (void *[6]){0}, NULL), RMEC_INVALID);
    assert_int_equal(rmec_encode(code, "", RMEC_MAX_SEGMENT + 1, NULL, fragments, NULL),
                     RMEC_INVALID);
    assert_int_equal(
        rmec_encode(code, "", 0, &(struct rmec_encoding){.reserved = {1}}, fragments, NULL),
        RMEC_INVALID);
    assert_int_equal(rmec_encode(foreign, "", 0, NULL, fragments, NULL), RMEC_UNSUPPORTED);
    assert_int_equal(rmec_fragment_size(code, SIZE_MAX), 0);
    assert_int_equal(rmec_decode(code, offer, 6, 64, sample.data, 100, &size, NULL), RMEC_INVALID);
    assert_int_equal(rmec_decode(code, offer, 6, 0, sample.data, 100, NULL, NULL), RMEC_INVALID);
    assert_int_equal(rmec_decode(code, offer, 6, 0, sample.data, 99, &size, NULL), RMEC_NO_ROOM);
    assert_int_equal(size, 100);
    sample_free(&sample);
    rmec_code_destroy(code);
    rmec_code_destroy(foreign);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_mds_code_decodes_every_loss_of_up_to_m),
        cmocka_unit_test(rm_4_2_3_fails_only_where_a_codeword_is_erased),
        cmocka_unit_test(a_singular_loss_is_refused_and_the_missing_are_named),
        cmocka_unit_test(parity_is_not_rebuilt_from_missing_data),
        cmocka_unit_test(no_state_survives_from_one_call_to_the_next),
        cmocka_unit_test(sizes_near_every_edge_round_trip),
        cmocka_unit_test(degenerate_and_extreme_shapes_round_trip),
        cmocka_unit_test(lists_may_be_unordered_and_repeat_but_repeats_do_not_count),
        cmocka_unit_test(a_forged_header_is_refused_without_allocating_for_it),
        cmocka_unit_test(one_damaged_source_does_not_fail_a_repair_that_can_succeed),
        cmocka_unit_test(the_tag_shows_rot_that_the_redundancy_cannot),
        cmocka_unit_test(a_fragment_of_another_code_stripe_or_format_is_never_used),
        cmocka_unit_test(invalid_arguments_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
