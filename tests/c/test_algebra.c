#include "algebra/gf.h"
#include "algebra/span.h"
#include "base/bitmatrix.h"
#include "reference.h"
#include "support.h"

static const unsigned widths[] = {2, 3, 4, 5, 6, 7, 8, 16};

TEST(products_match_the_schoolbook_and_quotients_undo_them)
{
    struct rng rng = {1};
    for (size_t i = 0; i < COUNT_OF(widths); i++) {
        struct gf field;
        assert_true(gf_init(&field, widths[i]));
        for (unsigned try = 0; try < 1U << 16; try++) {
            gf_elem a = (gf_elem)(try % field.size);
            gf_elem b =
                (gf_elem)(field.bits <= 8 ? (try >> 8) % field.size : rng_below(&rng, field.size));
            assert_int_equal(gf_mul(&field, a, b), reference_multiply(field.bits, a, b));
            assert_true(!b || gf_div(&field, gf_mul(&field, a, b), b) == a);
        }
        gf_free(&field);
    }
}

TEST(a_trace_is_additive_and_lands_in_its_subfield)
{
    struct rng rng = {2};
    for (size_t i = 0; i < COUNT_OF(widths); i++) {
        struct gf field;
        assert_true(gf_init(&field, widths[i]));
        for (unsigned try = 0; try < 2000; try++) {
            unsigned bits = 1 + rng_below(&rng, field.bits);
            gf_elem a = (gf_elem)rng_below(&rng, field.size);
            gf_elem b = (gf_elem)rng_below(&rng, field.size);
            assert_int_equal(__builtin_parity(gf_trace_mask(&field, a) & b),
                             gf_trace(&field, gf_mul(&field, a, b), 1));
            if (field.bits % bits)
                continue;
            gf_elem trace = gf_trace(&field, a, bits);
            assert_int_equal(gf_pow(&field, trace, 1U << bits), trace);
            assert_int_equal(gf_trace(&field, a ^ b, bits), trace ^ gf_trace(&field, b, bits));
        }
        gf_free(&field);
    }
}

TEST(solve_finds_a_combination_exactly_when_there_is_one)
{
    struct rng rng = {3};
    for (unsigned try = 0; try < 500; try++) {
        struct bitmatrix given;
        struct bitmatrix wanted;
        struct bitmatrix solution;
        struct span span = {0};
        unsigned rows = 1 + rng_below(&rng, 14);
        unsigned at = rng_below(&rng, 120);
        assert_true(bitmatrix_init(&given, rows, at + 10));
        assert_true(bitmatrix_init(&wanted, 1, at + 10));
        for (unsigned row = 0; row < rows; row++) {
            bitmatrix_add_mask(&given, row, at, rng_below(&rng, 1024));
            span_add(&span, (uint16_t)bitmatrix_mask(&given, row, at, 10));
        }
        unsigned goal = rng_below(&rng, 1024);
        bitmatrix_add_mask(&wanted, 0, at, goal);

        bool solvable = !span_add(&span, (uint16_t)goal);
        assert_int_equal(bitmatrix_solve(&given, &wanted, &solution),
                         solvable ? SOLVED : UNSOLVABLE);
        for (unsigned row = 0; row < rows; row++)
            goal ^= bitmatrix_get(&solution, 0, row) ? bitmatrix_mask(&given, row, at, 10) : 0;
        assert_int_equal(goal == 0, solvable);
        bitmatrix_free(&given);
        bitmatrix_free(&wanted);
        bitmatrix_free(&solution);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(products_match_the_schoolbook_and_quotients_undo_them),
        cmocka_unit_test(a_trace_is_additive_and_lands_in_its_subfield),
        cmocka_unit_test(solve_finds_a_combination_exactly_when_there_is_one),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
