#include "codes/code.h"
#include "support.h"

/* The first `count` fragments whose first coordinates are the elements of GF(q). */
static struct rmec_set losses_on_the_subfield(const char *text, unsigned q, unsigned count,
                                              unsigned variable)
{
    struct spec spec;
    struct code code;
    struct rmec_report report;
    assert_ok(spec_parse(text, &spec, &report));
    assert_true(code_init(&code, &spec));
    struct rmec_set lost = EMPTY;
    for (unsigned i = 0; i < code.n && set_count(lost) < count; i++) {
        gf_elem x = code_coordinate(&code, i, variable);
        if (code.point[i] == x << (variable * code.w) && gf_pow(&code.field, x, q) == x)
            rmec_set_add(&lost, i);
    }
    code_free(&code);
    assert_int_equal(set_count(lost), count);
    return lost;
}

static struct rmec_loss by_the_paper(struct rmec_set lost, unsigned q)
{
    return (struct rmec_loss){.lost = lost, .scheme = RMEC_SCHEME_PAPER, .subfield = q};
}

static double bound_in_bits(const struct rmec_code *code, struct rmec_loss loss)
{
    double bound;
    assert_ok(rmec_paper_bound(code, &loss, &bound, NULL));
    return bound * rmec_code_planes(code);
}

TEST(one_erasure_costs_exactly_the_papers_bound_at_every_position)
{
    static const struct {
        const char *spec;
        unsigned q, subsymbols;
    } rows[] = {{"rm(4,2,4)", 2, 18},   {"rm(8,1,3)", 2, 7},     {"rm(16,1,7)", 2, 15},
                {"rm(16,1,11)", 4, 15}, {"rm(32,1,15)", 2, 31},  {"rm(4,3,7)", 2, 78},
                {"rm(8,2,10)", 2, 77},  {"rm(16,2,22)", 2, 300}, {"10+4", 4, 13},
                {"rm(64,1,55)", 8, 63}, {"20+16/gf256", 16, 35}};
    for (size_t r = 0; r < COUNT_OF(rows); r++) {
        struct rmec_code *code = make_code(rows[r].spec);
        struct sample sample = sample_make(code, 20000, r, true);
        unsigned bits = rows[r].subsymbols * (unsigned)__builtin_ctz(rows[r].q);
        for (unsigned lost = 0; lost < sample.n; lost++)
            assert_int_equal(repair_sample(&sample, by_the_paper(SET(lost), rows[r].q)), bits);
        assert_float_equal(bound_in_bits(code, by_the_paper(SET(0), rows[r].q)), bits, 1e-3);
        sample_free(&sample);
        rmec_code_destroy(code);
    }
}

TEST(several_erasures_cost_their_true_counts_in_any_coordinate)
{
    static const struct {
        const char *spec;
        unsigned vars, q, erasures, printed, least, most;
    } rows[] = {{"rm(4,2,4)", 2, 2, 2, 32, 28, 28},     {"rm(8,2,10)", 2, 2, 2, 148, 130, 130},
                {"rm(16,1,7)", 1, 2, 2, 22, 27, 27},    {"rm(8,1,3)", 1, 2, 2, 8, 11, 11},
                {"rm(16,1,11)", 1, 4, 3, 33, 25, 25},   {"rm(16,1,11)", 1, 4, 4, 36, 24, 24},
                {"rm(64,1,47)", 1, 4, 3, 171, 156, 168}};
    for (size_t r = 0; r < COUNT_OF(rows); r++) {
        struct rmec_code *code = make_code(rows[r].spec);
        struct sample sample = sample_make(code, 20000, r, false);
        unsigned width = (unsigned)__builtin_ctz(rows[r].q);
        for (unsigned variable = 0; variable < rows[r].vars; variable++) {
            struct rmec_loss loss = by_the_paper(
                losses_on_the_subfield(rows[r].spec, rows[r].q, rows[r].erasures, variable),
                rows[r].q);
            assert_in_range(repair_sample(&sample, loss), rows[r].least * width,
                            rows[r].most * width);
            assert_float_equal(bound_in_bits(code, loss), (float)(rows[r].printed * width), 1e-3);
        }
        sample_free(&sample);
        rmec_code_destroy(code);
    }
}

TEST(a_loss_outside_the_theorem_is_refused_with_the_reason_and_best_repairs_it)
{
    const struct {
        const char *spec;
        struct rmec_loss loss;
        const char *reason;
    } rows[] = {
        {"10+4", by_the_paper(SET(3), 2), "degree condition fails: with q = 2 it needs 8 parity"},
        {"rm(4,2,5)", by_the_paper(SET(3), 2), "degree of at most 4"},
        {"rm(16,1,7)", by_the_paper(SET(0, 2), 2), "position condition fails"},
        {"rm(16,1,7)", by_the_paper(SET(0, 1, 2), 2), "at most 2 erasures"},
        {"rm(64,1,47)", by_the_paper(losses_on_the_subfield("rm(64,1,47)", 4, 4, 0), 4), "no tau"},
        {"8+8",
         {.lost = SET(0), .unavailable = SET(1), .scheme = RMEC_SCHEME_PAPER},
         "every surviving"},
    };
    for (size_t r = 0; r < COUNT_OF(rows); r++) {
        struct rmec_code *code = make_code(rows[r].spec);
        struct sample sample = sample_make(code, 5000, r, false);
        struct rmec_plan *plan;
        struct rmec_report report;
        struct rmec_loss loss = rows[r].loss;
        assert_int_equal(rmec_plan_create(code, &loss, &plan, &report), RMEC_NO_SCHEME);
        assert_says(report, rows[r].reason);
        loss.scheme = RMEC_SCHEME_BEST;
        assert_true(repair_sample(&sample, loss) <= rmec_code_k(code) * rmec_code_planes(code));
        sample_free(&sample);
        rmec_code_destroy(code);
    }
}

TEST(a_size_that_is_no_subfield_is_refused)
{
    struct rmec_code *code = make_code("8+8");
    for (unsigned q = 1; q < 40; q++) {
        struct rmec_loss loss = by_the_paper(SET(0), q);
        struct rmec_plan *plan;
        assert_int_equal(rmec_plan_create(code, &loss, &plan, NULL),
                         q == 2 || q == 4 || q == 16 ? RMEC_OK : RMEC_INVALID);
        rmec_plan_destroy(plan);
    }
    rmec_code_destroy(code);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(one_erasure_costs_exactly_the_papers_bound_at_every_position),
        cmocka_unit_test(several_erasures_cost_their_true_counts_in_any_coordinate),
        cmocka_unit_test(a_loss_outside_the_theorem_is_refused_with_the_reason_and_best_repairs_it),
        cmocka_unit_test(a_size_that_is_no_subfield_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
