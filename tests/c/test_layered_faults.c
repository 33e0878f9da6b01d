/* Layered codes against damage, with no CRC and no spare helper. */
#include "formats/checks.h"
#include "layered_reference.h"
#include "support.h"

struct scene {
    struct rmec_code *code;
    struct sample sample;
    struct sample other; /* another object of the same length */
    size_t slices;
    size_t length;
};

static void scene_open(struct scene *scene, const char *spec, size_t data_size)
{
    scene->code = make_code(spec);
    scene->sample = sample_make(scene->code, data_size, 1, false);
    scene->other = sample_make(scene->code, data_size, 2, false);
    scene->slices = rmec_code_slices(scene->code);
    scene->length = load32(scene->sample.fragment[0] + 4) / scene->slices;
}

static void scene_close(struct scene *scene)
{
    sample_free(&scene->sample);
    sample_free(&scene->other);
    rmec_code_destroy(scene->code);
}

/* Damages one of `count` slices at `body`, which their checks follow. Half the time the check
 * shares its slice's fate. `stranger` is the like of `body` from elsewhere. */
static void damage(struct rng *rng, uint8_t *body, const uint8_t *stranger, size_t count,
                   size_t length)
{
    size_t z = rng_below(rng, (unsigned)count);
    size_t from = z;
    uint8_t *slice = body + z * length;
    uint8_t *check = body + count * length + z * CHECK_SIZE;
    bool with_check = rng_below(rng, 2);
    switch (rng_below(rng, 5)) {
    case 0:
        slice[rng_below(rng, (unsigned)length)] ^= (uint8_t)(1U << rng_below(rng, 8));
        return;
    case 1:
        check[rng_below(rng, CHECK_SIZE)] ^= (uint8_t)(1U << rng_below(rng, 8));
        return;
    case 2:
        memset(slice, 0, length);
        memset(check, 0, with_check ? CHECK_SIZE : 0);
        return;
    case 3:
        stranger = body;
        from = (z + 1 + rng_below(rng, (unsigned)count - 1)) % count;
        break;
    default:
        break;
    }
    memcpy(slice, stranger + from * length, length);
    memcpy(check, stranger + count * length + from * CHECK_SIZE, with_check ? CHECK_SIZE : 0);
}

static uint8_t *copy_of(const void *bytes, size_t size)
{
    return memcpy(dirty(size), bytes, size);
}

/* The same fragment of another stripe, or another fragment of this one. */
static const uint8_t *stranger_to(const struct scene *scene, unsigned index, struct rng *rng)
{
    return (rng_below(rng, 2) ? scene->other.fragment[index]
                              : scene->sample.fragment[(index + 1) % scene->sample.n]) +
           RMEC_HEADER_SIZE;
}

/* A helper refuses damage in what it reads. Any other leaves its trace as it was. */
static bool helper_refuses(const struct scene *scene, struct rmec_buffer query,
                           struct rmec_buffer sound, unsigned index, struct rng *rng)
{
    uint8_t *fragment = copy_of(scene->sample.fragment[index], scene->sample.size);
    damage(rng, fragment + RMEC_HEADER_SIZE, stranger_to(scene, index, rng), scene->slices,
           scene->length);
    struct rmec_buffer trace;
    struct rmec_report report;
    enum rmec_status status = try_trace(query, fragment, scene->sample.size, &trace, &report);
    if (status) {
        assert_int_equal(status, RMEC_BAD_CHECKSUM);
        assert_set_equal(report.bad, SET(index));
    } else {
        assert_memory_equal(trace.data, sound.data, sound.size);
    }
    assert_int_equal(rmec_fragment_check(scene->code, fragment, scene->sample.size, NULL),
                     RMEC_BAD_CHECKSUM);
    free((void *)trace.data);
    free(fragment);
    return status;
}

static void rebuild_refuses(const struct scene *scene, const struct rmec_plan *plan,
                            struct traces traces, struct rmec_buffer stranger, size_t victim,
                            struct rng *rng)
{
    uint8_t *trace = copy_of(traces.list[victim].data, traces.list[victim].size);
    damage(rng, trace + trace[7], (const uint8_t *)stranger.data + trace[7],
           rmec_plan_bits(plan, traces.index[victim]) / 8, scene->length);
    traces.list[victim].data = trace;
    struct rmec_report report;
    assert_int_equal(try_rebuild(&scene->sample, plan, &traces, &report), RMEC_BAD_TRACE);
    assert_set_equal(report.bad, SET(traces.index[victim]));
    free(trace);
}

struct trial {
    const char *spec;
    struct rmec_loss loss;
    size_t length; /* of a slice */
};

/* Corrupts a trace and a fragment 1000 times for each trial. Returns how often the helper itself
 * refused. The rest fell on slices that the query leaves unread. */
static unsigned corrupt(const struct trial *trials, size_t count, struct rng rng)
{
    unsigned refused_by_helpers = 0;
    for (const struct trial *trial = trials; trial < trials + count; trial++) {
        struct rmec_code *code = make_code(trial->spec);
        struct scene scene;
        scene_open(&scene, trial->spec, trial->length * rmec_code_k(code) * rmec_code_slices(code));
        struct rmec_plan *plan = make_plan(code, trial->loss);
        struct traces traces = traces_take(&scene.sample, plan);
        struct traces strangers = traces_take(&scene.other, plan);
        for (unsigned try = 0; try < 1000; try++) {
            size_t victim = rng_below(&rng, (unsigned)traces.count);
            unsigned index = traces.index[victim];
            rebuild_refuses(&scene, plan, traces, strangers.list[victim], victim, &rng);
            refused_by_helpers += helper_refuses(&scene, rmec_plan_query(plan, index),
                                                 traces.list[victim], index, &rng);
        }
        traces_free(&traces);
        traces_free(&strangers);
        rmec_plan_destroy(plan);
        rmec_code_destroy(code);
        scene_close(&scene);
    }
    return refused_by_helpers;
}

TEST(each_of_ten_thousand_corruptions_of_what_is_sent_is_refused_and_its_helper_named)
{
    const struct trial trials[] = {
        {"rm_layered:10+4", {.lost = SET(0)}, 600},
        {"rm_layered:10+4", {.lost = SET(3)}, 8},
        {"rm_layered:10+4", {.lost = SET(12)}, 264},
        {"rm_layered:10+4", {.lost = SET(2), .unavailable = SET(7), .query_version = 2}, 80},
        {"rm_layered:10+4", {.lost = SET(1, 4, 9, 11)}, 80},
        {"rm_layered:10+4/64", {.lost = SET(9)}, 40},
        {"rm_layered:4+2", {.lost = SET(5)}, 1000},
        {"rm_layered:8+3", {.lost = SET(7)}, 256},
        {"rm_layered:16+4", {.lost = SET(6)}, 64},
        {"rm_layered:10+5", {.lost = SET(1)}, 72}};
    assert_in_range(corrupt(trials, COUNT_OF(trials), (struct rng){7}), 4000, 6000);
}

TEST(so_is_each_of_ten_thousand_with_helpers_away_or_several_lost)
{
    const struct trial trials[] = {
        {"rm_layered:10+4", {.lost = SET(2), .unavailable = SET(7)}, 600},
        {"rm_layered:10+4", {.lost = SET(0), .unavailable = SET(1)}, 8},
        {"rm_layered:10+4", {.lost = SET(4), .unavailable = SET(10, 13)}, 80},
        {"rm_layered:10+4", {.lost = SET(0, 3)}, 264},
        {"rm_layered:10+4", {.lost = SET(1, 12)}, 80},
        {"rm_layered:10+4/64", {.lost = SET(9, 11)}, 40},
        {"rm_layered:6+3", {.lost = SET(5), .unavailable = SET(0)}, 1000},
        {"rm_layered:8+4", {.lost = SET(3, 7)}, 256},
        {"rm_layered:12+4", {.lost = SET(6), .unavailable = SET(14)}, 64},
        {"rm_layered:10+5", {.lost = SET(1, 2, 8)}, 72}};
    for (size_t i = 0; i < COUNT_OF(trials); i++) {
        struct rmec_code *code = make_code(trials[i].spec);
        struct rmec_plan *plan = make_plan(code, trials[i].loss);
        assert_true(rmec_plan_traffic(plan) < rmec_code_k(code));
        rmec_plan_destroy(plan);
        rmec_code_destroy(code);
    }
    assert_in_range(corrupt(trials, COUNT_OF(trials), (struct rng){9}), 6000, 8500);
}

static enum rmec_status quick_decode(const struct sample *sample, const struct rmec_buffer *offer,
                                     size_t count)
{
    uint8_t *data = dirty(sample->data_size);
    size_t size;
    struct rmec_report report;
    enum rmec_status status = rmec_decode(sample->code, offer, count, RMEC_QUICK, data,
                                          sample->data_size, &size, &report);
    assert_true(status || (report.verified && memcmp(data, sample->data, size) == 0));
    free(data);
    return status;
}

TEST(whole_fragments_decode_around_all_the_damage_that_the_code_can_bear)
{
    struct scene scene;
    struct rng rng = {8};
    scene_open(&scene, "rm_layered:10+4", 160 * 72);
    for (unsigned try = 0; try < 2000; try++) {
        struct rmec_set lost = random_set(&rng, set_below(14), rng_below(&rng, 5));
        struct rmec_set rotten =
            random_set(&rng, set_minus(set_below(14), lost), 1 + rng_below(&rng, 4));
        struct sample damaged = scene.sample;
        SET_FOR_EACH (index, &rotten) {
            damaged.fragment[index] = copy_of(damaged.fragment[index], damaged.size);
            damage(&rng, damaged.fragment[index] + RMEC_HEADER_SIZE,
                   stranger_to(&scene, index, &rng), scene.slices, scene.length);
        }
        struct rmec_buffer offer[RMEC_MAX_FRAGMENTS];
        struct rmec_report report;
        size_t count = sample_offer(&damaged, lost, offer);
        enum rmec_status expected =
            set_count(set_union(lost, rotten)) <= 4 ? RMEC_OK : RMEC_UNRECOVERABLE;
        assert_int_equal(try_decode(&scene.sample, offer, count, &report), expected);
        assert_set_equal(report.bad, rotten);
        assert_int_equal(quick_decode(&scene.sample, offer, count), expected);
        assert_int_equal(
            try_reconstruct(&scene.sample, offer, count, set_union(lost, rotten), NULL), expected);
        assert_int_equal(rmec_verify(scene.code, offer, count, &report), RMEC_BAD_CHECKSUM);
        assert_set_equal(report.bad, rotten);
        SET_FOR_EACH (index, &rotten)
            free(damaged.fragment[index]);
    }
    scene_close(&scene);
}

/* Changes a slice, and gives it the check that it then has. */
static void forge_slice(const struct scene *scene, uint8_t *fragment, unsigned index)
{
    uint8_t *payload = fragment + RMEC_HEADER_SIZE;
    payload[index] ^= 1;
    uint64_t check = reference_check(payload, scene->length);
    checks_store(payload + scene->slices * scene->length, &check, 1, load32(fragment + 49), index);
    assert_ok(rmec_fragment_check(scene->code, fragment, scene->sample.size, NULL));
}

static enum rmec_status verify_by_witnesses(const struct sample *sample, struct rmec_set lost,
                                            struct rmec_report *report)
{
    struct traces traces = witnesses_take(sample, lost);
    enum rmec_status status = rmec_verify_traces(sample->code, traces.list, traces.count, report);
    traces_free(&traces);
    return status;
}

TEST(the_tag_names_up_to_two_fragments_that_are_wrong_under_valid_checks)
{
    struct scene scene;
    scene_open(&scene, "rm_layered:6+3", 54 * 72);
    for (unsigned pair = 0; pair < 9 * 9; pair++) {
        struct rmec_set forged = SET(pair / 9, pair % 9);
        struct sample damaged = sample_make(scene.code, scene.sample.data_size, 1, false);
        SET_FOR_EACH (index, &forged)
            forge_slice(&scene, damaged.fragment[index], index);
        for (unsigned absent = 0; absent <= 3; absent++) {
            struct rmec_set lost = set_first(set_minus(set_below(9), forged), absent);
            bool enough = absent + set_count(forged) <= 3;
            struct rmec_buffer offer[RMEC_MAX_FRAGMENTS];
            struct rmec_report report;
            size_t count = sample_offer(&damaged, lost, offer);
            assert_int_equal(try_decode(&scene.sample, offer, count, &report),
                             enough ? RMEC_OK : RMEC_INCONSISTENT);
            assert_set_equal(report.bad, enough ? forged : EMPTY);
            assert_int_equal(quick_decode(&scene.sample, offer, count),
                             enough ? RMEC_OK : RMEC_INCONSISTENT);
            assert_int_equal(rmec_verify(scene.code, offer, count, &report), RMEC_INCONSISTENT);
            assert_set_equal(report.bad, enough ? forged : EMPTY);
            assert_int_equal(verify_by_witnesses(&damaged, lost, &report), RMEC_INCONSISTENT);
            assert_set_equal(report.bad, enough ? forged : EMPTY);
        }
        sample_free(&damaged);
    }
    scene_close(&scene);
}

TEST(a_repair_from_slices_passes_a_forgery_on_and_the_tag_still_names_both)
{
    struct scene scene;
    struct rmec_report report;
    scene_open(&scene, "rm_layered:6+3", 54 * 72);
    forge_slice(&scene, scene.sample.fragment[4], 4);
    struct rmec_plan *plan = make_plan(scene.code, (struct rmec_loss){.lost = SET(0)});
    struct traces traces = traces_take(&scene.sample, plan);
    size_t size;
    assert_ok(rmec_rebuild(plan, traces.list, traces.count, (void *[]){scene.sample.fragment[0]},
                           scene.sample.size, &size, NULL));
    assert_int_equal(verify_by_witnesses(&scene.sample, EMPTY, &report), RMEC_INCONSISTENT);
    assert_set_equal(report.bad, SET(0, 4));
    traces_free(&traces);
    rmec_plan_destroy(plan);
    scene_close(&scene);
}

TEST(fewer_than_k_fragments_are_checked_alone_and_not_called_verified)
{
    struct scene scene;
    struct rmec_buffer offer[RMEC_MAX_FRAGMENTS];
    struct rmec_report report;
    scene_open(&scene, "rm_layered:6+3", 9000);
    assert_ok(verify_by_witnesses(&scene.sample, SET(0, 1, 2), &report));
    assert_true(report.verified);
    assert_ok(verify_by_witnesses(&scene.sample, SET(0, 1, 2, 3), &report));
    assert_false(report.verified);
    sample_offer(&scene.sample, EMPTY, offer);
    assert_ok(try_reconstruct(&scene.sample, offer, 3, SET(1), &report));
    assert_false(report.verified);
    assert_ok(rmec_verify(scene.code, offer, 3, &report));
    assert_false(report.verified);
    scene.sample.fragment[1][100] ^= 1;
    assert_int_equal(rmec_verify(scene.code, offer, 3, &report), RMEC_BAD_CHECKSUM);
    assert_set_equal(report.bad, SET(1));
    assert_int_equal(try_reconstruct(&scene.sample, offer, 3, SET(1), NULL), RMEC_UNRECOVERABLE);
    scene_close(&scene);
}

TEST(any_flipped_bit_of_a_witness_is_called_a_bad_trace_however_many_answer)
{
    struct scene scene;
    scene_open(&scene, "rm_layered:6+3", 9000);
    for (unsigned absent = 0; absent < 9; absent++) {
        struct traces traces = witnesses_take(&scene.sample, set_below(absent));
        uint8_t *answer = (uint8_t *)traces.list[0].data;
        for (size_t bit = 0; bit < 8 * traces.list[0].size; bit++) {
            struct rmec_report report;
            answer[bit / 8] ^= 1U << bit % 8;
            assert_int_equal(rmec_verify_traces(scene.code, traces.list, traces.count, &report),
                             RMEC_BAD_TRACE);
            assert_set_equal(report.bad, bit / 8 < 48 ? EMPTY : SET(absent));
            answer[bit / 8] ^= 1U << bit % 8;
        }
        traces_free(&traces);
    }
    scene_close(&scene);
}

/* The same data has the same tag, and so the same masks, under codes with as many data slices. */
TEST(only_the_tag_refuses_a_slice_of_the_same_data_under_another_code)
{
    static const char *const others[] = {"rm_layered:4+2/16", "rm_layered:8+2"};
    for (size_t i = 0; i < COUNT_OF(others); i++) {
        struct scene ours;
        struct scene theirs;
        scene_open(&ours, "rm_layered:4+4", 64 * 72);
        scene_open(&theirs, others[i], 64 * 72);
        uint8_t *body = ours.sample.fragment[5] + RMEC_HEADER_SIZE;
        const uint8_t *stranger = theirs.sample.fragment[5] + RMEC_HEADER_SIZE;
        assert_memory_not_equal(body, stranger, 72);
        memcpy(body, stranger, 72);
        memcpy(body + ours.slices * 72, stranger + theirs.slices * 72, CHECK_SIZE);
        assert_ok(rmec_fragment_check(ours.code, ours.sample.fragment[5], ours.sample.size, NULL));

        struct rmec_buffer offer[RMEC_MAX_FRAGMENTS];
        struct rmec_report report;
        size_t count = sample_offer(&ours.sample, SET(0, 1), offer);
        assert_ok(try_decode(&ours.sample, offer, count, &report));
        assert_set_equal(report.bad, SET(5));
        assert_int_equal(try_decode(&ours.sample, offer, 4, NULL), RMEC_INCONSISTENT);
        assert_int_equal(verify_by_witnesses(&ours.sample, EMPTY, &report), RMEC_INCONSISTENT);
        assert_set_equal(report.bad, SET(5));
        scene_close(&ours);
        scene_close(&theirs);
    }
}

TEST(no_query_or_fragment_passes_for_that_of_another_family_or_depth)
{
    static const char *const specs[] = {"10+4/gf256", "rm_layered:10+4", "rm_layered:10+4/64",
                                        "rm_layered:10+2/16"};
    for (size_t pair = 0; pair < COUNT_OF(specs) * COUNT_OF(specs); pair++) {
        struct rmec_code *writer = make_code(specs[pair / COUNT_OF(specs)]);
        struct rmec_code *reader = make_code(specs[pair % COUNT_OF(specs)]);
        struct sample sample = sample_make(writer, 51200, 1, false);
        struct rmec_buffer query = rmec_code_witness_query(reader);
        enum rmec_status expected =
            pair / COUNT_OF(specs) == pair % COUNT_OF(specs) ? RMEC_OK : RMEC_WRONG_CODE;
        uint8_t trace[1000];
        size_t size;
        assert_int_equal(rmec_trace(query.data, query.size, sample.fragment[0], sample.size, trace,
                                    sizeof trace, &size, NULL),
                         expected);
        assert_int_equal(rmec_fragment_check(reader, sample.fragment[0], sample.size, NULL),
                         expected);
        forge(sample.fragment[0], 8, load32(sample.fragment[0] + 8) ? 0 : 128);
        assert_int_equal(rmec_fragment_check(writer, sample.fragment[0], sample.size, NULL),
                         RMEC_BAD_FRAGMENT);
        sample_free(&sample);
        rmec_code_destroy(writer);
        rmec_code_destroy(reader);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(
            each_of_ten_thousand_corruptions_of_what_is_sent_is_refused_and_its_helper_named),
        cmocka_unit_test(so_is_each_of_ten_thousand_with_helpers_away_or_several_lost),
        cmocka_unit_test(whole_fragments_decode_around_all_the_damage_that_the_code_can_bear),
        cmocka_unit_test(the_tag_names_up_to_two_fragments_that_are_wrong_under_valid_checks),
        cmocka_unit_test(a_repair_from_slices_passes_a_forgery_on_and_the_tag_still_names_both),
        cmocka_unit_test(fewer_than_k_fragments_are_checked_alone_and_not_called_verified),
        cmocka_unit_test(any_flipped_bit_of_a_witness_is_called_a_bad_trace_however_many_answer),
        cmocka_unit_test(only_the_tag_refuses_a_slice_of_the_same_data_under_another_code),
        cmocka_unit_test(no_query_or_fragment_passes_for_that_of_another_family_or_depth),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
