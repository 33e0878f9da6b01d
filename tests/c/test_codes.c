#include "codes/shapes.h"
#include "codes/spec.h"
#include "reference.h"
#include "support.h"

#define PLANE_LENGTH ((size_t)261)

/* The points in the order of the fragments, as the formats page gives them. */
static void list_points(const struct spec *spec, unsigned *points)
{
    unsigned next = 0;
    for (int parity = 0; parity < 2 && spec->vars > 1; parity++)
        for (unsigned point = 0; point < spec->k + spec->m; point++)
            if ((reference_degree(spec->w, point) > spec->degree) == parity)
                points[next++] = point;
    for (; next < spec->k + spec->m; next++)
        points[next] = spec->points ? spec->points[next] : next;
}

static void draw_polynomial(unsigned w, unsigned vars, unsigned degree, struct rng *rng,
                            uint8_t *coefficients)
{
    for (unsigned monomial = 0; monomial < 1U << (w * vars); monomial++)
        coefficients[monomial] =
            (uint8_t)(reference_degree(w, monomial) <= degree ? rng_below(rng, 1U << w) : 0);
}

static void compare_with_evaluation(const char *text)
{
    static const size_t positions[] = {0, 7, 1001, 2047, 2048, 8 * PLANE_LENGTH - 1};
    struct rng rng = {4};
    struct spec spec;
    struct rmec_report report;
    assert_ok(spec_parse(text, &spec, &report));
    unsigned points[RMEC_MAX_FRAGMENTS] = {0};
    list_points(&spec, points);
    struct rmec_code *code = make_code(text);
    size_t payload_size = spec.w * PLANE_LENGTH;
    struct sample sample = sample_make(code, spec.k * payload_size, 5, false);

    unsigned expected[COUNT_OF(positions)][RMEC_MAX_FRAGMENTS];
    for (size_t p = 0; p < COUNT_OF(positions); p++) {
        uint8_t coefficients[256];
        draw_polynomial(spec.w, spec.vars, spec.degree, &rng, coefficients);
        for (unsigned i = 0; i < sample.n; i++) {
            expected[p][i] = reference_evaluate(spec.w, spec.vars, coefficients, points[i]);
            if (i < spec.k)
                reference_put_symbol(sample.data + i * payload_size, spec.w, PLANE_LENGTH,
                                     positions[p], expected[p][i]);
        }
    }
    assert_ok(rmec_encode(code, sample.data, sample.data_size, NULL, (void *const *)sample.fragment,
                          NULL));
    for (size_t p = 0; p < COUNT_OF(positions); p++)
        for (unsigned i = 0; i < sample.n; i++)
            assert_int_equal(reference_symbol(sample.fragment[i] + RMEC_HEADER_SIZE, spec.w,
                                              PLANE_LENGTH, positions[p]),
                             expected[p][i]);
    sample_free(&sample);
    rmec_code_destroy(code);
}

TEST(fragments_are_the_values_of_polynomials)
{
    static const char *const specs[] = {"1+1",        "3+5",       "10+4/gf64",  "20+9/gf128",
                                        "40+6/gf256", "rm(8,1,3)", "rm(4,2,0)",  "rm(4,2,2)",
                                        "rm(4,2,3)",  "rm(4,2,4)", "rm(4,2,5)",  "rm(4,3,4)",
                                        "rm(8,2,10)", "rm(4,4,7)", "rm(16,2,22)"};
    for (size_t i = 0; i < COUNT_OF(specs); i++)
        compare_with_evaluation(specs[i]);
    for (unsigned i = 0; shape_frozen(i); i++) {
        char text[16];
        snprintf(text, sizeof text, "%u+%u", shape_frozen(i)->k, shape_frozen(i)->m);
        compare_with_evaluation(text);
    }
}

TEST(the_dual_is_the_reed_muller_code_of_the_complementary_degree)
{
    static const char *const specs[] = {"rm(4,2,3)", "rm(16,1,7)", "rm(8,2,10)", "rm(4,3,2)"};
    struct rng rng = {6};
    for (size_t s = 0; s < COUNT_OF(specs); s++) {
        struct spec spec;
        struct rmec_report report;
        assert_ok(spec_parse(specs[s], &spec, &report));
        unsigned points[RMEC_MAX_FRAGMENTS] = {0};
        list_points(&spec, points);
        struct rmec_code *code = make_code(specs[s]);
        struct sample sample = sample_make(code, (size_t)spec.k * spec.w * 4, 7, false);
        unsigned dual_degree = spec.vars * ((1U << spec.w) - 1) - spec.degree - 1;

        /* One degree more is one too many. */
        unsigned failures[2] = {0};
        for (unsigned try = 0; try < 64; try++) {
            uint8_t coefficients[256];
            draw_polynomial(spec.w, spec.vars, dual_degree + try % 2, &rng, coefficients);
            unsigned product = 0;
            for (unsigned i = 0; i < sample.n; i++)
                product ^= reference_multiply(
                    spec.w, reference_evaluate(spec.w, spec.vars, coefficients, points[i]),
                    reference_symbol(sample.fragment[i] + RMEC_HEADER_SIZE, spec.w, 4, try / 2));
            failures[try % 2] += product != 0;
        }
        assert_int_equal(failures[0], 0);
        assert_true(failures[1] > 0);
        sample_free(&sample);
        rmec_code_destroy(code);
    }
}

TEST(a_code_reports_its_spelling_length_dimension_and_distance)
{
    static const struct {
        const char *written;
        const char *spec;
        unsigned n, k, distance;
    } cases[] = {
        {" 10 + 4\n", "10+4", 14, 10, 5},
        {"10+4 / GF 64", "10+4/gf64", 14, 10, 5},
        {"10+4/gf16", "10+4", 14, 10, 5},
        {"RM ( 4, 2, 3 )", "rm(4,2,3)", 16, 10, 4},
        {"rm(4,2,2)", "rm(4,2,2)", 16, 6, 8},
        {"rm(4,2,4)", "rm(4,2,4)", 16, 13, 3},
        {"rm(16,1,7)", "rm(16,1,7)", 16, 8, 9},
        {"rm(16,2,22)", "rm(16,2,22)", 256, 220, 9},
        {"RM_Layered : 10 + 4 / 16", "rm_layered:10+4", 14, 10, 5},
        {"rm_layered:10+4/256", "rm_layered:10+4/256", 14, 10, 5},
        {"rm_layered:15+5", "rm_layered:15+5", 20, 15, 6},
        {"255+1", "255+1", 256, 255, 2},
        {"ISA_L_RS_Cauchy : 10+4", "isa_l_rs_cauchy:10+4", 14, 10, 5},
        {"isa_l_rs_vand:10+4", "isa_l_rs_vand:10+4", 14, 10, 5},
        {"isa_l_rs_vand:10+5", "isa_l_rs_vand:10+5", 15, 10, 5},
        {"isa_l_rs_vand_inv:22+4", "isa_l_rs_vand_inv:22+4", 26, 22, 5},
        {"isa_l_rs_vand:22+4", "isa_l_rs_vand:22+4", 26, 22, 4},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct rmec_code *code = make_code(cases[i].written);
        assert_string_equal(rmec_code_spec(code), cases[i].spec);
        assert_int_equal(rmec_code_n(code), cases[i].n);
        assert_int_equal(rmec_code_k(code), cases[i].k);
        assert_int_equal(rmec_code_distance(code), cases[i].distance);
        rmec_code_destroy(code);
    }
}

TEST(a_bad_spec_says_what_is_valid)
{
    static const char *const cases[][2] = {
        {"", "K+M"},
        {"10", "K+M"},
        {"10+4x", "K+M"},
        {"-1+4", "K+M"},
        {"1 0+4", "K+M"},
        {"shss:10+4", "isa_l_rs_cauchy"},
        {"isa_l_rs_vand:10+4/gf16", "K+M"},
        {"rm(4,2)", "rm(4,2,3)"},
        {"0+2", "at least 1"},
        {"1+0", "at least 1"},
        {"256+1", "at most 256"},
        {"4294967306+4", "at most 256"},
        {"isa_l_rs_vand_inv:250+6", "at most 255"},
        {"10+4/gf8", "at least 14"},
        {"10+4/gf17", "16, 32"},
        {"rm_layered:10", "rm_layered:K+M"},
        {"rm_layered:10+4/gf16", "SLICES"},
        {"rm_layered:10+1", "nearest that works is rm_layered:10+2"},
        {"rm_layered:0+2", "nearest that works is rm_layered:1+2"},
        {"rm_layered:10+6", "nearest that works is rm_layered:10+5"},
        {"rm_layered:21+4", "nearest that works is rm_layered:20+4"},
        {"rm_layered:16+5", "nearest that works is rm_layered:15+5"},
        {"rm_layered:10+4/60", "nearest that works is rm_layered:10+4/64"},
        {"rm_layered:10+4/1024", "nearest that works is rm_layered:10+4/256"},
        {"rm_layered:10+4/4", "nearest that works is rm_layered:10+4"},
        {"rm_layered:10+4/0", "nearest that works is rm_layered:10+4"},
        {"rm_layered:13+4/64", "nearest that works is rm_layered:13+4"},
        {"rm(2,3,1)", "4, 8"},
        {"rm(8,3,1)", "1 to 2 variables"},
        {"rm(4,0,1)", "1 to 4 variables"},
        {"rm(4,2,6)", "0 to 5"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct rmec_code *code;
        struct rmec_report report;
        assert_int_equal(rmec_code_create(cases[i][0], &code, &report), RMEC_BAD_SPEC);
        assert_null(code);
        assert_says(report, cases[i][1]);
    }
}

TEST(every_id_names_one_code_whose_spec_has_that_id)
{
    unsigned codes = 0;
    for (uint32_t id = 1U << 24; id < 3U << 24;
         id += id % 256 == 255 && (id >> 16 & 0xff) > 22 ? 256 * 7 + 1 : 1) {
        struct spec spec;
        struct spec again;
        struct rmec_report report;
        char text[SPEC_TEXT_SIZE];
        if (!spec_from_id(id, &spec))
            continue;
        spec_format(&spec, text);
        assert_ok(spec_parse(text, &again, &report));
        assert_int_equal(spec_id(&again), id);
        codes++;
    }
    assert_true(codes > 10000);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(fragments_are_the_values_of_polynomials),
        cmocka_unit_test(the_dual_is_the_reed_muller_code_of_the_complementary_degree),
        cmocka_unit_test(a_code_reports_its_spelling_length_dimension_and_distance),
        cmocka_unit_test(a_bad_spec_says_what_is_valid),
        cmocka_unit_test(every_id_names_one_code_whose_spec_has_that_id),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
