/* Each row of "What is detected" in docs/limits.md, against damage that is itself a codeword and so
 * passes every parity check. */
#include "support.h"

static const char *const specs[] = {"10+4",          "4+2", "7+3", "rm(4,2,3)", "rm_layered:10+4",
                                    "rm_layered:4+2"};

#define DATA_SIZE 200000

struct scene {
    struct rmec_code *code;
    struct sample sound;
    struct sample damaged;
    struct rmec_buffer offer[RMEC_MAX_FRAGMENTS];
};

static void scene_open(struct scene *scene, const char *spec, bool crc32)
{
    scene->code = make_code(spec);
    scene->sound = sample_make(scene->code, DATA_SIZE, 1, crc32);
    scene->damaged = sample_make(scene->code, DATA_SIZE, 1, crc32);
}

static void scene_close(struct scene *scene)
{
    sample_free(&scene->sound);
    sample_free(&scene->damaged);
    rmec_code_destroy(scene->code);
}

/* Adds the codeword of data that is zero but for one bit, and returns the fragments it touches. */
static struct rmec_set add_codeword(struct scene *scene, size_t at)
{
    struct sample word = sample_make(scene->code, DATA_SIZE, 0, false);
    memset(word.data, 0, DATA_SIZE);
    word.data[at] = 4;
    assert_ok(
        rmec_encode(scene->code, word.data, DATA_SIZE, NULL, (void *const *)word.fragment, NULL));
    struct rmec_set touched = EMPTY;
    size_t end = RMEC_HEADER_SIZE + (size_t)load32(word.fragment[0] + 4);
    for (unsigned i = 0; i < word.n; i++) {
        for (size_t byte = RMEC_HEADER_SIZE; byte < end; byte++) {
            scene->damaged.fragment[i][byte] ^= word.fragment[i][byte];
            if (word.fragment[i][byte])
                rmec_set_add(&touched, i);
        }
    }
    sample_free(&word);
    return touched;
}

static void assert_all_refuse(struct scene *scene, struct rmec_set lost)
{
    size_t count = sample_offer(&scene->damaged, lost, scene->offer);
    struct rmec_set wanted = set_union(lost, SET(0));
    assert_int_not_equal(try_decode(&scene->sound, scene->offer, count, NULL), RMEC_OK);
    assert_int_not_equal(try_reconstruct(&scene->sound, scene->offer, count, wanted, NULL),
                         RMEC_OK);
    assert_int_not_equal(rmec_verify(scene->code, scene->offer, count, NULL), RMEC_OK);
}

TEST(the_same_range_zeroed_in_every_fragment_is_refused)
{
    for (size_t s = 0; s < COUNT_OF(specs); s++) {
        struct scene scene;
        scene_open(&scene, specs[s], false);
        /* Whole tiles of every plane, so that each symbol is zeroed or left alone. */
        size_t tile = 256 * min_size(rmec_code_planes(scene.code), 8);
        for (unsigned i = 0; i < scene.sound.n; i++)
            memset(scene.damaged.fragment[i] + RMEC_HEADER_SIZE + 4 * tile, 0, 4 * tile);
        assert_all_refuse(&scene, EMPTY);
        assert_all_refuse(&scene, SET(0));
        assert_all_refuse(&scene, SET(scene.sound.n - 1));
        assert_all_refuse(&scene, SET(1, 2));
        scene_close(&scene);
    }
}

TEST(a_quick_decode_never_calls_wrong_bytes_verified)
{
    for (size_t s = 0; s < COUNT_OF(specs); s++) {
        struct scene scene;
        struct rmec_report report;
        size_t size;
        scene_open(&scene, specs[s], false);
        add_codeword(&scene, 77);
        size_t count = sample_offer(&scene.damaged, SET(1), scene.offer);
        enum rmec_status status = rmec_decode(scene.code, scene.offer, count, RMEC_QUICK,
                                              scene.damaged.data, DATA_SIZE, &size, &report);
        assert_false(status == RMEC_OK && report.verified);
        scene_close(&scene);
    }
}

TEST(no_two_flips_of_one_symbol_decode_wrong_from_eleven_fragments)
{
    struct rmec_code *code = make_code("10+4");
    struct sample sound = sample_make(code, 10 * 1024, 1, false);
    struct sample damaged = sample_make(code, 10 * 1024, 1, false);
    struct rmec_buffer offer[RMEC_MAX_FRAGMENTS];
    sample_offer(&damaged, EMPTY, offer);
    for (unsigned way = 0; way < 11 * 11 * 16; way++) {
        unsigned a = way / 16 / 11;
        unsigned b = way / 16 % 11;
        for (int pass = 0; a < b && pass < 2; pass++) {
            damaged.fragment[a][RMEC_HEADER_SIZE + way % 4 * 256] ^= 1;
            damaged.fragment[b][RMEC_HEADER_SIZE + way / 4 % 4 * 256] ^= 1;
            assert_int_equal(try_decode(&sound, offer, 11, NULL),
                             pass ? RMEC_OK : RMEC_INCONSISTENT);
        }
    }
    sample_free(&sound);
    sample_free(&damaged);
    rmec_code_destroy(code);
}

TEST(a_codeword_of_rot_is_refused_and_with_crcs_its_fragments_are_named)
{
    for (size_t try = 0; try < 2 * COUNT_OF(specs); try++) {
        struct scene scene;
        struct rmec_report report;
        bool crc32 = try % 2;
        scene_open(&scene, specs[try / 2], crc32);
        struct rmec_set touched = add_codeword(&scene, 333);
        assert_all_refuse(&scene, EMPTY);
        assert_all_refuse(&scene, SET(scene.sound.n - 1));
        size_t count = sample_offer(&scene.damaged, EMPTY, scene.offer);
        assert_int_not_equal(rmec_verify(scene.code, scene.offer, count, &report), RMEC_OK);
        assert_true(crc32 ? set_equal(report.bad, touched) : set_within(report.bad, touched));
        scene_close(&scene);
    }
}

TEST(fragments_of_another_stripe_are_refused_even_where_they_fit_the_parity)
{
    for (size_t s = 0; s < COUNT_OF(specs); s++) {
        /* The two stripes differ in one bit of the data, so most payloads are the same in both. */
        struct scene scene;
        struct rmec_report report;
        scene_open(&scene, specs[s], false);
        scene.damaged.data[0] ^= 1;
        assert_ok(rmec_encode(scene.code, scene.damaged.data, DATA_SIZE, NULL,
                              (void *const *)scene.damaged.fragment, NULL));
        size_t count = sample_offer(&scene.sound, EMPTY, scene.offer);
        scene.offer[1].data = scene.damaged.fragment[1];
        assert_int_equal(rmec_verify(scene.code, scene.offer, count, &report), RMEC_INCONSISTENT);
        assert_set_equal(report.bad, SET(1));

        /* All of the other stripe, under this one's headers. */
        for (unsigned i = 0; i < scene.sound.n; i++)
            memcpy(scene.damaged.fragment[i], scene.sound.fragment[i], RMEC_HEADER_SIZE);
        assert_all_refuse(&scene, EMPTY);
        scene_close(&scene);
    }
}

TEST(the_same_damage_to_every_header_is_refused_wherever_it_matters)
{
    struct rmec_code *code = make_code("4+2");
    for (size_t byte = 0; byte < RMEC_HEADER_SIZE; byte++) {
        struct sample sample = sample_make(code, 999, 1, false);
        struct rmec_buffer offer[RMEC_MAX_FRAGMENTS];
        for (unsigned i = 0; i < sample.n; i++)
            sample.fragment[i][byte] ^= 1;
        /* liberasurecode's CRC leaves out the release and the padding, which decide nothing. */
        bool covered = byte < 63 || (byte >= 67 && byte < 71);
        assert_int_equal(try_decode(&sample, offer, sample_offer(&sample, EMPTY, offer), NULL) !=
                             RMEC_OK,
                         covered);
        sample_free(&sample);
    }
    rmec_code_destroy(code);
}

TEST(traces_of_another_codeword_under_the_right_headers_are_refused)
{
    for (size_t s = 0; s < COUNT_OF(specs); s++) {
        struct scene scene;
        struct rmec_report report;
        scene_open(&scene, specs[s], false);
        struct sample other = sample_make(scene.code, DATA_SIZE, 2, false);
        struct rmec_plan *plan = make_plan(scene.code, (struct rmec_loss){.lost = SET(0)});
        struct traces sound = traces_take(&scene.sound, plan);
        struct traces wrong = traces_take(&other, plan);
        struct rmec_set senders = EMPTY;
        for (size_t i = 0; i < sound.count; i++) {
            memcpy((void *)wrong.list[i].data, sound.list[i].data,
                   ((const uint8_t *)sound.list[i].data)[7]);
            if (rmec_plan_bits(plan, sound.index[i]))
                rmec_set_add(&senders, sound.index[i]);
        }
        assert_int_equal(try_rebuild(&scene.sound, plan, &wrong, &report), RMEC_BAD_TRACE);
        assert_set_equal(report.bad, senders);
        traces_free(&sound);
        traces_free(&wrong);
        rmec_plan_destroy(plan);
        sample_free(&other);
        scene_close(&scene);
    }
}

/* The smallest codeword among the helpers has r + 1 fragments, which is the limit's edge. */
TEST(a_rebuild_sees_rot_in_r_helpers_and_a_later_decode_sees_more)
{
    struct scene scene;
    scene_open(&scene, "10+4", false);
    assert_set_equal(add_codeword(&scene, 0), SET(0, 10, 11, 12, 13));
    struct rmec_plan *plan = make_plan(scene.code, (struct rmec_loss){.lost = SET(0)});
    for (unsigned spared = 10; spared < 14; spared++) {
        struct sample mixed = scene.damaged;
        mixed.fragment[spared] = scene.sound.fragment[spared];
        struct traces traces = traces_take(&mixed, plan);
        assert_int_equal(try_rebuild(&scene.sound, plan, &traces, NULL), RMEC_INCONSISTENT);
        traces_free(&traces);
    }

    struct traces traces = traces_take(&scene.damaged, plan);
    assert_ok(try_rebuild(&scene.damaged, plan, &traces, NULL));
    assert_all_refuse(&scene, EMPTY);
    traces_free(&traces);
    rmec_plan_destroy(plan);
    scene_close(&scene);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_same_range_zeroed_in_every_fragment_is_refused),
        cmocka_unit_test(a_quick_decode_never_calls_wrong_bytes_verified),
        cmocka_unit_test(no_two_flips_of_one_symbol_decode_wrong_from_eleven_fragments),
        cmocka_unit_test(a_codeword_of_rot_is_refused_and_with_crcs_its_fragments_are_named),
        cmocka_unit_test(fragments_of_another_stripe_are_refused_even_where_they_fit_the_parity),
        cmocka_unit_test(the_same_damage_to_every_header_is_refused_wherever_it_matters),
        cmocka_unit_test(traces_of_another_codeword_under_the_right_headers_are_refused),
        cmocka_unit_test(a_rebuild_sees_rot_in_r_helpers_and_a_later_decode_sees_more),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
