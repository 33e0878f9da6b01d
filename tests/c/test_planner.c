#include "repair/plan.h"
#include "support.h"

TEST(every_single_loss_is_within_its_figure_and_verified)
{
    static const struct {
        const char *spec;
        double fragments;
    } rows[] = {{"4+2", 2.86},      {"6+3", 4.0},       {"8+3", 5.34},     {"8+4", 5.0},
                {"10+4", 6.25},     {"12+4", 7.0},      {"8+8", 3.75},     {"15+4", 10.2},
                {"rm(4,2,4)", 9.0}, {"rm(4,2,3)", 6.0}, {"rm(4,2,2)", 3.0}};
    for (size_t r = 0; r < COUNT_OF(rows); r++) {
        struct rmec_code *code = make_code(rows[r].spec);
        struct sample sample = sample_make(code, 30000, r, false);
        for (unsigned lost = 0; lost < sample.n; lost++) {
            struct rmec_loss loss = {.lost = SET(lost)};
            assert_true(repair_sample(&sample, loss) <=
                        rows[r].fragments * rmec_code_planes(code) + 1e-9);
            if (rows[r].spec[0] == 'r' && lost > 0)
                continue;
            struct rmec_plan *plan = make_plan(code, loss);
            assert_true(rmec_plan_verifies(plan));
            rmec_plan_destroy(plan);
        }
        sample_free(&sample);
        rmec_code_destroy(code);
    }
}

/* Returns how many pairs cost more than `usual` planes; none may cost more than `most`. */
static unsigned repair_every_pair(const char *spec, unsigned usual, unsigned most)
{
    struct rmec_code *code = make_code(spec);
    struct sample sample = sample_make(code, 3000, 1, false);
    unsigned dearer = 0;
    for (unsigned a = 0; a < sample.n; a++) {
        for (unsigned b = a / 2 % SWEEP_STRIDE; b < a; b += SWEEP_STRIDE) {
            unsigned planes = repair_sample(&sample, (struct rmec_loss){.lost = SET(a, b)});
            assert_in_range(planes, 1, most);
            dearer += planes > usual;
        }
    }
    sample_free(&sample);
    rmec_code_destroy(code);
    return dearer;
}

TEST(every_double_loss_is_rebuilt_for_less_than_whole_fragments)
{
    assert_in_range(repair_every_pair("10+4", 35, 36), 0, 1);
    repair_every_pair("8+8", 26, 26);
    repair_every_pair("rm(4,2,4)", 25, 25);
}

TEST(ten_plus_four_with_a_helper_away_costs_seven)
{
    struct rmec_code *code = make_code("10+4");
    struct sample sample = sample_make(code, 3000, 2, false);
    for (unsigned pair = 0; pair < 14 * 14; pair++)
        if (pair / 14 != pair % 14)
            assert_in_range(
                repair_sample(&sample, (struct rmec_loss){.lost = SET(pair / 14),
                                                          .unavailable = SET(pair % 14)}),
                1, 28);
    sample_free(&sample);
    rmec_code_destroy(code);
}

static struct rmec_code *random_code(struct rng *rng)
{
    char spec[32];
    if (rng_below(rng, 3))
        snprintf(spec, sizeof spec, "%u+%u/gf%u", 1 + rng_below(rng, 20), 1 + rng_below(rng, 12),
                 32U << rng_below(rng, 4));
    else
        snprintf(spec, sizeof spec, "rm(%s,%u)",
                 (const char *[]){"4,2", "4,3", "8,2"}[rng_below(rng, 3)], rng_below(rng, 6));
    return make_code(spec);
}

TEST(whatever_is_recoverable_is_repaired_for_no_more_than_whole_fragments)
{
    struct rng rng = {3};
    unsigned repaired = 0;
    for (unsigned try = 0; try < 60; try++) {
        struct rmec_code *code = random_code(&rng);
        struct sample sample = sample_make(code, 1 + rng_below(&rng, 9000), try, try % 2);
        unsigned m = sample.n - rmec_code_k(code);
        struct rmec_loss loss = {
            .lost = random_set(&rng, set_below(sample.n), 1 + rng_below(&rng, m < 3 ? m : 3))};
        loss.unavailable = random_set(&rng, set_below(sample.n), rng_below(&rng, m + 1));

        struct rmec_buffer offer[RMEC_MAX_FRAGMENTS];
        struct rmec_set needed;
        size_t count = sample_offer(&sample, set_union(loss.lost, loss.unavailable), offer);
        enum rmec_status status = try_reconstruct(&sample, offer, count, loss.lost, NULL);
        assert_int_equal(rmec_fragments_needed(code, &loss.lost, &loss.unavailable, &needed, NULL),
                         status);
        if (!status) {
            count = sample_offer(&sample, set_minus(set_below(sample.n), needed), offer);
            assert_ok(try_reconstruct(&sample, offer, count, loss.lost, NULL));
            assert_true(count <= rmec_code_k(code));
            assert_true(repair_sample(&sample, loss) <= count * rmec_code_planes(code));
            repaired++;
        }
        sample_free(&sample);
        rmec_code_destroy(code);
    }
    assert_in_range(repaired, 30, 59);
}

/* The size of the smallest set of helpers, by trying them all. */
static unsigned smallest_by_exhaustion(const struct rmec_code *code, struct rmec_set lost,
                                       struct rmec_set unavailable)
{
    unsigned smallest = RMEC_MAX_FRAGMENTS;
    for (uint64_t mask = 0; mask < 1U << 16; mask++) {
        struct rmec_set helpers = {{mask}};
        struct rmec_set with_lost = set_union(helpers, lost);
        unsigned shortfall[2];
        if (set_count(helpers) >= smallest || mask & set_union(lost, unavailable).bits[0])
            continue;
        assert_ok(rmec_shortfall(code, &helpers, &shortfall[0], NULL));
        assert_ok(rmec_shortfall(code, &with_lost, &shortfall[1], NULL));
        smallest = shortfall[0] == shortfall[1] ? set_count(helpers) : smallest;
    }
    return smallest;
}

TEST(fragments_needed_is_a_smallest_set)
{
    struct rng rng = {4};
    struct rmec_code *codes[] = {make_code("rm(4,2,2)"), make_code("rm(4,2,3)"),
                                 make_code("rm(4,2,4)")};
    for (unsigned try = 0; try < 36; try++) {
        const struct rmec_code *code = codes[try % 3];
        struct rmec_set gone =
            random_set(&rng, set_below(16), 1 + rng_below(&rng, rmec_code_distance(code) - 1));
        struct rmec_set lost = random_set(&rng, gone, 1 + rng_below(&rng, set_count(gone)));
        struct rmec_set needed;
        assert_ok(rmec_fragments_needed(code, &lost, &gone, &needed, NULL));
        assert_int_equal(set_count(needed), smallest_by_exhaustion(code, lost, gone));
    }
    for (size_t i = 0; i < COUNT_OF(codes); i++)
        rmec_code_destroy(codes[i]);
}

TEST(the_fewest_reads_are_a_local_group)
{
    static const struct {
        const char *spec;
        unsigned reads;
    } rows[] = {
        {"rm(4,2,2)", 3}, {"rm(4,2,3)", 7}, {"rm(4,3,2)", 3}, {"rm(16,2,7)", 8}, {"10+4", 10}};
    for (size_t r = 0; r < COUNT_OF(rows); r++) {
        struct rmec_code *code = make_code(rows[r].spec);
        struct rmec_plan *plan = make_plan(
            code,
            (struct rmec_loss){.lost = SET(5), .unavailable = SET(4), .goal = RMEC_LEAST_READS});
        assert_int_equal(rmec_plan_reads(plan), rows[r].reads);
        assert_false(rmec_plan_verifies(plan));
        rmec_plan_destroy(plan);
        rmec_code_destroy(code);
    }
}

TEST(costs_shift_the_work_to_cheap_helpers)
{
    struct rmec_code *code = make_code("10+4");
    struct sample sample = sample_make(code, 3000, 5, false);
    uint32_t costs[14] = {1, 0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 100, 100};
    struct rmec_loss loss = {.lost = SET(0), .costs = costs};
    struct rmec_plan *plan = make_plan(code, loss);
    assert_int_equal(rmec_plan_bits(plan, 12) + rmec_plan_bits(plan, 13), 0);
    assert_true(rmec_plan_traffic(plan) - rmec_plan_bits(plan, 1) / 4.0 < 8);
    repair_sample(&sample, loss);
    rmec_plan_destroy(plan);

    costs[3] = RMEC_MAX_COST + 1;
    assert_int_equal(rmec_plan_create(code, &loss, &plan, NULL), RMEC_INVALID);
    sample_free(&sample);
    rmec_code_destroy(code);
}

TEST(the_same_question_gives_the_same_plan)
{
    struct rmec_code *codes[] = {make_code("11+5"), make_code("11+5")};
    struct rmec_loss loss = {.lost = SET(2, 9), .unavailable = SET(4)};
    rmec_plan_destroy(make_plan(codes[1], (struct rmec_loss){.lost = SET(1)}));
    struct rmec_plan *plans[] = {make_plan(codes[0], loss), make_plan(codes[1], loss)};
    assert_memory_equal(plans[0]->form, plans[1]->form, 16 * sizeof *plans[0]->form);
    for (size_t i = 0; i < 2; i++) {
        rmec_plan_destroy(plans[i]);
        rmec_code_destroy(codes[i]);
    }
}

TEST(the_proof_refuses_a_plan_that_lacks_one_bit)
{
    struct rmec_code *code = make_code("10+4");
    struct rmec_plan *good = make_plan(code, (struct rmec_loss){.lost = SET(3)});
    SET_FOR_EACH (stingy, &good->helpers) {
        struct rmec_report report;
        struct rmec_plan *plan = plan_new(good->code, good->lost);
        SET_FOR_EACH (index, &good->helpers)
            plan_add_helper(plan, index, good->query[index]);
        plan->query[stingy].bits--;
        assert_int_equal(plan_deliver(plan, RMEC_OK, &plan, &report), RMEC_UNRECOVERABLE);
    }
    rmec_plan_destroy(good);
    rmec_code_destroy(code);
}

TEST(an_empty_or_out_of_range_loss_is_refused)
{
    struct rmec_code *code = make_code("4+2");
    struct rmec_loss losses[] = {{.lost = EMPTY},
                                 {.lost = SET(6)},
                                 {.lost = SET(0), .unavailable = SET(255)},
                                 {.lost = SET(0), .scheme = 9},
                                 {.lost = SET(0), .reserved = {0, 0, 1}}};
    for (size_t i = 0; i < COUNT_OF(losses); i++) {
        struct rmec_plan *plan;
        assert_int_equal(rmec_plan_create(code, &losses[i], &plan, NULL), RMEC_INVALID);
        assert_null(plan);
    }
    rmec_code_destroy(code);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_single_loss_is_within_its_figure_and_verified),
        cmocka_unit_test(every_double_loss_is_rebuilt_for_less_than_whole_fragments),
        cmocka_unit_test(ten_plus_four_with_a_helper_away_costs_seven),
        cmocka_unit_test(whatever_is_recoverable_is_repaired_for_no_more_than_whole_fragments),
        cmocka_unit_test(fragments_needed_is_a_smallest_set),
        cmocka_unit_test(the_fewest_reads_are_a_local_group),
        cmocka_unit_test(costs_shift_the_work_to_cheap_helpers),
        cmocka_unit_test(the_same_question_gives_the_same_plan),
        cmocka_unit_test(the_proof_refuses_a_plan_that_lacks_one_bit),
        cmocka_unit_test(an_empty_or_out_of_range_loss_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
