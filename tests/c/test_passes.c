/* The fast routes of the data passes: long payloads in pieces, and traces that are not parsed. */
#include <zlib.h>

#include "every_kernel.h"
#include "reference.h"
#include "scalar/sweep.h"
#include "support.h"

static size_t data_per_piece(const struct rmec_code *code)
{
    return code->k * sweep_piece_size(scalar_code(code));
}

static uint32_t reference_tag(const struct sample *sample)
{
    uint32_t signatures[RMEC_MAX_FRAGMENTS];
    for (unsigned i = 0; i < sample->code->k; i++)
        signatures[i] = reference_signature(sample->fragment[i] + RMEC_HEADER_SIZE, 1,
                                            sample->size - RMEC_HEADER_SIZE, 0);
    return (uint32_t)crc32_z(0, (const uint8_t *)signatures, sample->code->k * sizeof *signatures);
}

static void recover_every_way(const struct sample *sample)
{
    unsigned k = sample->code->k;
    struct rmec_report report;
    struct rmec_buffer offer[RMEC_MAX_FRAGMENTS];
    /* The last data fragment is the one that a decode cuts short. */
    struct rmec_set losses[] = {EMPTY, SET(k - 1), SET(0, k)};
    for (size_t i = 0; i < COUNT_OF(losses); i++) {
        assert_ok(try_decode(sample, offer, sample_offer(sample, losses[i], offer), &report));
        assert_true(report.verified);
    }
    /* Only the tag needs the data fragment. */
    size_t count = sample_offer(sample, SET(1, k + 1), offer);
    assert_ok(try_reconstruct(sample, offer, count, SET(k + 1), &report));
    assert_true(report.verified);
    repair_sample(sample, (struct rmec_loss){.lost = SET(1)});
}

TEST(payloads_of_several_pieces_keep_their_tag_and_come_back)
{
    struct rmec_code *code = make_code("4+2");
    size_t piece = data_per_piece(code);
    size_t sizes[] = {piece - 1, piece + 1, 2 * piece + 5000};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        struct sample expected = sample_make(code, sizes[i], i, false);
        struct rmec_info info;
        assert_ok(rmec_fragment_inspect(expected.fragment[0], expected.size, &info, NULL));
        assert_int_equal(info.tag, reference_tag(&expected));
        for (unsigned kernel = 0; use_kernel(kernel); kernel++) {
            struct sample sample = sample_make(code, sizes[i], i, false);
            for (unsigned index = 0; index < sample.n; index++)
                assert_true(memcmp(sample.fragment[index], expected.fragment[index], sample.size) ==
                            0);
            recover_every_way(&sample);
            sample_free(&sample);
        }
        sample_free(&expected);
    }
    rmec_code_destroy(code);
}

TEST(rot_is_found_in_any_piece)
{
    struct rmec_code *code = make_code("6+3");
    struct sample sample = sample_make(code, 2 * data_per_piece(code) + 777, 1, false);
    size_t piece = sweep_piece_size(scalar_code(code));
    size_t offsets[] = {0, piece - 1, piece, sample.size - RMEC_HEADER_SIZE - 1};
    struct rmec_buffer offer[RMEC_MAX_FRAGMENTS];
    struct rmec_report report;
    for (unsigned rotten = 5; rotten <= 6; rotten++) {
        for (size_t i = 0; i < COUNT_OF(offsets); i++) {
            sample.fragment[rotten][RMEC_HEADER_SIZE + offsets[i]] ^= 0x10;
            size_t count = sample_offer(&sample, SET(0, 7, 8), offer);
            assert_int_equal(try_decode(&sample, offer, count, NULL), RMEC_INCONSISTENT);
            assert_int_equal(try_reconstruct(&sample, offer, count, SET(8), NULL),
                             RMEC_INCONSISTENT);
            assert_ok(try_decode(&sample, offer, sample_offer(&sample, SET(0), offer), &report));
            assert_set_equal(report.bad, SET(rotten));
            sample.fragment[rotten][RMEC_HEADER_SIZE + offsets[i]] ^= 0x10;
        }
    }
    sample_free(&sample);
    rmec_code_destroy(code);
}

/* It must fail from k fragments and succeed from k + 1, and name the rotten one either way. */
static void recover_around(const struct sample *sample, unsigned lost, unsigned rotten)
{
    unsigned k = sample->code->k;
    struct rmec_buffer offer[RMEC_MAX_FRAGMENTS];
    struct rmec_report report;
    sample_offer(sample, SET(lost), offer);
    for (size_t count = k; count <= k + 1; count++) {
        enum rmec_status expected = count == k ? RMEC_UNRECOVERABLE : RMEC_OK;
        assert_int_equal(try_reconstruct(sample, offer, count, SET(lost), &report), expected);
        assert_set_equal(report.bad, SET(rotten));
        assert_int_equal(try_decode(sample, offer, count, &report), expected);
        assert_set_equal(report.bad, SET(rotten));
    }
}

TEST(rot_in_any_slice_of_a_layered_source_is_named_though_only_the_result_is_checked)
{
    static const char *const specs[] = {"rm_layered:4+2", "rm_layered:7+3", "rm_layered:10+4"};
    for (size_t i = 0; i < COUNT_OF(specs); i++) {
        struct rmec_code *code = make_code(specs[i]);
        unsigned slices = rmec_code_slices(code);
        struct sample sample = sample_make(code, 8 * (size_t)code->k * slices, i, false);
        for (unsigned lost = 0; lost < sample.n; lost++) {
            struct rmec_set sources = set_first(set_minus(set_below(sample.n), SET(lost)), code->k);
            SET_FOR_EACH (rotten, &sources) {
                for (size_t slice = 0; slice < slices; slice += SWEEP_STRIDE) {
                    sample.fragment[rotten][RMEC_HEADER_SIZE + 8 * slice] ^= 1;
                    recover_around(&sample, lost, rotten);
                    sample.fragment[rotten][RMEC_HEADER_SIZE + 8 * slice] ^= 1;
                }
            }
        }
        sample_free(&sample);
        rmec_code_destroy(code);
    }
}

static void flip_and_seal(uint8_t *header, size_t size, size_t at, uint8_t bits)
{
    header[at] ^= bits;
    store32(header + size - 4, (uint32_t)crc32_z(0, header, size - 4));
}

static void swap_first_two(struct traces *traces)
{
    struct rmec_buffer first = traces->list[0];
    traces->list[0] = traces->list[1];
    traces->list[1] = first;
}

/* The first trace is always parsed in full. */
TEST(a_forged_trace_header_fares_the_same_first_or_second)
{
    static const char *const specs[] = {"4+2", "10+4", "rm_layered:4+2"};
    for (size_t i = 0; i < COUNT_OF(specs); i++) {
        struct rmec_code *code = make_code(specs[i]);
        struct rmec_plan *plan = make_plan(code, (struct rmec_loss){.lost = SET(0)});
        struct sample sample = sample_make(code, 3000, 2, false);
        struct traces traces = traces_take(&sample, plan);
        uint8_t *forged = (uint8_t *)traces.list[0].data;
        size_t size = forged[7];
        unsigned refused = 0;
        for (size_t bit = 0; bit < 8 * (size - 4); bit++) {
            flip_and_seal(forged, size, bit / 8, (uint8_t)(1 << bit % 8));
            enum rmec_status status = try_rebuild(&sample, plan, &traces, NULL);
            swap_first_two(&traces);
            assert_int_equal(try_rebuild(&sample, plan, &traces, NULL), status);
            swap_first_two(&traces);
            flip_and_seal(forged, size, bit / 8, (uint8_t)(1 << bit % 8));
            refused += status != RMEC_OK;
        }
        assert_true(refused > 8 * 28);
        traces_free(&traces);
        sample_free(&sample);
        rmec_plan_destroy(plan);
        rmec_code_destroy(code);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(payloads_of_several_pieces_keep_their_tag_and_come_back),
        cmocka_unit_test(rot_is_found_in_any_piece),
        cmocka_unit_test(
            rot_in_any_slice_of_a_layered_source_is_named_though_only_the_result_is_checked),
        cmocka_unit_test(a_forged_trace_header_fares_the_same_first_or_second),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
