#include "family/plan.h"
#include "support.h"

struct scene {
    struct rmec_code *code;
    struct rmec_plan *plan;
    struct sample sample;
    struct sample other; /* another object of the same length */
    struct traces traces;
};

static void scene_open(struct scene *scene, const char *spec, struct rmec_loss loss,
                       size_t data_size)
{
    scene->code = make_code(spec);
    scene->plan = make_plan(scene->code, loss);
    scene->sample = sample_make(scene->code, data_size, 1, false);
    scene->other = sample_make(scene->code, data_size, 2, false);
    scene->traces = traces_take(&scene->sample, scene->plan);
}

static void scene_close(struct scene *scene)
{
    traces_free(&scene->traces);
    sample_free(&scene->sample);
    sample_free(&scene->other);
    rmec_plan_destroy(scene->plan);
    rmec_code_destroy(scene->code);
}

/* Damages bytes from `start` on, in one of the ways that disks and networks do. */
static void corrupt(struct rng *rng, uint8_t *bytes, size_t start, size_t size)
{
    size_t block = min_size((size_t)1 << rng_below(rng, 13), (size - start) / 2);
    size_t blocks = (size - start) / block;
    uint8_t *a = bytes + start + block * rng_below(rng, (unsigned)blocks);
    uint8_t *b = bytes + start + block * rng_below(rng, (unsigned)blocks);
    switch (rng_below(rng, 3)) {
    case 0:
        for (unsigned flips = 1 + rng_below(rng, 4); flips > 0; flips--)
            a[rng_below(rng, (unsigned)block)] ^= (uint8_t)(1U << rng_below(rng, 8));
        break;
    case 1:
        memset(a, 0, block);
        break;
    default:
        for (size_t i = 0; i < block; i++) {
            uint8_t kept = a[i];
            a[i] = b[i];
            b[i] = kept;
        }
    }
}

/* Returns the outcome of a rebuild in which one helper, or its trace, has gone wrong. */
static enum rmec_status rebuild_with_fault(const struct scene *scene, struct rng *rng,
                                           size_t victim, struct rmec_report *report)
{
    unsigned index = scene->traces.index[victim];
    size_t size = scene->sample.size;
    unsigned fault = rng_below(rng, 8);
    uint8_t *fragment = memcpy(dirty(size), scene->sample.fragment[index], size);
    size_t spared = fault % 2 ? RMEC_HEADER_SIZE : 0;
    if (fault < 2) /* with our own header, only the signatures can tell */
        memcpy(fragment + spared, scene->other.fragment[index] + spared, size - spared);
    else if (fault < 6)
        corrupt(rng, fragment, spared, size);

    struct traces traces = scene->traces;
    struct rmec_buffer *trace = &traces.list[victim];
    enum rmec_status status =
        try_trace(rmec_plan_query(scene->plan, index), fragment, size, trace, report);
    if (!status && fault >= 6)
        corrupt(rng, (uint8_t *)trace->data, 0, trace->size);
    if (!status)
        status = try_rebuild(&scene->sample, scene->plan, &traces, report);
    free((void *)trace->data);
    free(fragment);
    return status;
}

TEST(none_of_ten_thousand_corruptions_gives_wrong_bytes)
{
    const struct {
        const char *spec;
        struct rmec_loss loss;
        size_t data_size;
    } rows[] = {
        {"10+4", {.lost = SET(3)}, 100000},
        {"10+4", {.lost = SET(12)}, 700},
        {"10+4", {.lost = SET(0, 7)}, 30000},
        {"10+4", {.lost = SET(1, 2, 3)}, 30000},
        {"4+2", {.lost = SET(5)}, 40000},
        {"6+3", {.lost = SET(0)}, 20000},
        {"8+8", {.lost = SET(9)}, 20000},
        {"rm(4,2,3)", {.lost = SET(6)}, 20000},
        {"rm(4,2,2)", {.lost = SET(1)}, 9000},
        {"rm(16,1,11)", {.lost = SET(0, 1, 6), .scheme = RMEC_SCHEME_PAPER, .subfield = 4}, 20000}};
    struct rng rng = {7};
    unsigned refused = 0;
    for (size_t r = 0; r < COUNT_OF(rows); r++) {
        struct scene scene;
        scene_open(&scene, rows[r].spec, rows[r].loss, rows[r].data_size);
        assert_true(rmec_plan_verifies(scene.plan));
        for (unsigned try = 0; try < 1000; try++) {
            size_t victim = rng_below(&rng, (unsigned)scene.traces.count);
            struct rmec_report report;
            refused += rebuild_with_fault(&scene, &rng, victim, &report) != RMEC_OK;
            assert_true(set_within(report.bad, SET(scene.traces.index[victim])));
        }
        scene_close(&scene);
    }
    /* The rest changed nothing, such as a block swapped with itself. */
    assert_in_range(refused, 9000, 10000);
}

static enum rmec_status rebuild_with_rot(struct scene *scene, struct rmec_set rotten, bool alike,
                                         struct rmec_report *report)
{
    struct sample damaged = sample_make(scene->code, scene->sample.data_size, 1, false);
    SET_FOR_EACH (index, &rotten)
        damaged.fragment[index][RMEC_HEADER_SIZE + (alike ? 9 : 9 * index)] ^= 4;
    struct traces traces = traces_take(&damaged, scene->plan);
    enum rmec_status status = try_rebuild(&scene->sample, scene->plan, &traces, report);
    traces_free(&traces);
    sample_free(&damaged);
    return status;
}

TEST(rotten_helpers_are_named_where_the_code_allows)
{
    const struct {
        const char *spec;
        struct rmec_set rotten;
        bool alike, named;
    } rows[] = {{"4+2", SET(2), false, false},           {"6+3", SET(2), false, true},
                {"10+4", SET(13), false, true},          {"10+4", SET(2, 5), false, true},
                {"10+4", SET(2, 5), true, false},        {"8+8", SET(2, 5), true, true},
                {"8+8", SET(1, 3, 5, 7, 9), false, true}};
    for (size_t r = 0; r < COUNT_OF(rows); r++) {
        struct scene scene;
        struct rmec_report report;
        scene_open(&scene, rows[r].spec, (struct rmec_loss){.lost = SET(0)}, 9000);
        assert_int_equal(rebuild_with_rot(&scene, rows[r].rotten, rows[r].alike, &report),
                         RMEC_INCONSISTENT);
        assert_set_equal(report.bad, rows[r].named ? rows[r].rotten : EMPTY);
        scene_close(&scene);
    }
}

TEST(rebuild_refuses_a_trace_that_is_short_repeated_missing_or_for_another_query)
{
    struct scene scene;
    struct rmec_report report;
    scene_open(&scene, "10+4", (struct rmec_loss){.lost = SET(0)}, 9000);
    struct traces traces = scene.traces;
    for (size_t size = 0; size < scene.traces.list[4].size; size += 7) {
        traces.list[4].size = size;
        assert_int_equal(try_rebuild(&scene.sample, scene.plan, &traces, &report), RMEC_BAD_TRACE);
        assert_set_equal(report.bad, SET(5));
    }

    traces.list[4] = traces.list[3];
    assert_int_equal(try_rebuild(&scene.sample, scene.plan, &traces, &report), RMEC_BAD_TRACE);
    assert_says(report, "given twice");
    traces = scene.traces;
    traces.list[traces.count++] = traces.list[0];
    assert_int_equal(try_rebuild(&scene.sample, scene.plan, &traces, &report), RMEC_BAD_TRACE);
    traces.count -= 2;
    assert_int_equal(try_rebuild(&scene.sample, scene.plan, &traces, &report), RMEC_BAD_TRACE);
    assert_says(report, "no usable trace of fragment 13");

    traces = scene.traces;
    uint8_t query[RMEC_MAX_QUERY];
    struct rmec_buffer asked = rmec_plan_query(scene.plan, 5);
    memcpy(query, asked.data, asked.size);
    query[4] ^= query[5];
    assert_ok(try_trace((struct rmec_buffer){query, asked.size}, scene.sample.fragment[5],
                        scene.sample.size, &traces.list[4], NULL));
    assert_int_equal(try_rebuild(&scene.sample, scene.plan, &traces, &report), RMEC_BAD_TRACE);
    assert_says(report, "another query");
    free((void *)traces.list[4].data);
    scene_close(&scene);
}

static bool short_cut_holds(const struct scene *scene)
{
    const struct traces *traces = &scene->traces;
    struct trace first;
    struct rmec_report report;
    const uint8_t *bodies[RMEC_MAX_FRAGMENTS];
    struct signatures signatures[RMEC_MAX_FRAGMENTS];
    return !trace_parse_header(traces->list[0].data, traces->list[0].size, &first, &report) &&
           traces_match(traces->list, traces->count, &first, scene->plan->helpers,
                        scene->plan->form, bodies, signatures);
}

/* The headers of 28+4 are too many for one call of the CRC. */
TEST(the_one_crc_of_all_headers_passes_sound_ones_and_no_flipped_bit)
{
    static const char *const specs[] = {"10+4", "28+4", "rm_layered:6+3"};
    for (size_t s = 0; s < COUNT_OF(specs); s++) {
        struct scene scene;
        scene_open(&scene, specs[s], (struct rmec_loss){.lost = SET(0)}, 900);
        assert_true(short_cut_holds(&scene));
        for (size_t i = 0; i < scene.traces.count; i++) {
            uint8_t *header = (uint8_t *)scene.traces.list[i].data;
            size_t size = scene.plan->form[scene.traces.index[i]].header_size;
            for (size_t bit = 0; bit < 8 * size; bit++) {
                header[bit / 8] ^= (uint8_t)(1U << bit % 8);
                assert_false(short_cut_holds(&scene));
                header[bit / 8] ^= (uint8_t)(1U << bit % 8);
            }
        }
        scene_close(&scene);
    }
}

TEST(with_no_redundancy_the_result_says_so_and_still_refuses_another_stripe)
{
    struct scene scene;
    struct rmec_report report;
    scene_open(&scene, "10+4", (struct rmec_loss){.lost = SET(0, 1), .unavailable = SET(2, 3)},
               9000);
    assert_false(rmec_plan_verifies(scene.plan));
    assert_ok(try_rebuild(&scene.sample, scene.plan, &scene.traces, &report));
    assert_false(report.verified);

    struct traces strangers = traces_take(&scene.other, scene.plan);
    struct traces traces = scene.traces;
    traces.list[2] = strangers.list[2];
    assert_int_equal(try_rebuild(&scene.sample, scene.plan, &traces, &report), RMEC_INCONSISTENT);
    assert_set_equal(report.bad, SET(6));
    traces_free(&strangers);
    scene_close(&scene);
}

TEST(a_helper_refuses_a_malformed_query_or_a_fragment_that_fails_its_checksum)
{
    static const struct {
        size_t size;
        uint8_t bytes[8];
        enum rmec_status status;
    } rows[] = {{0, {0}, RMEC_BAD_QUERY},
                {4, {1, 182, 4, 1}, RMEC_BAD_QUERY},
                {5, {1, 182, 4, 0, 1}, RMEC_BAD_QUERY},
                {5, {1, 182, 4, 1, 16}, RMEC_BAD_QUERY},
                {6, {1, 182, 4, 2, 3, 3}, RMEC_BAD_QUERY},
                {4, {1, 182, 9, 0}, RMEC_BAD_QUERY},
                {4, {1, 3, 8, 0}, RMEC_BAD_QUERY},
                {4, {4, 182, 4, 0}, RMEC_UNSUPPORTED},
                {5, {3, 182, 4, 2, 1}, RMEC_BAD_QUERY},
                {7, {3, 182, 4, 2, 1, 0, 0}, RMEC_BAD_QUERY},
                {6, {3, 182, 4, 2, 0, 0}, RMEC_BAD_QUERY},
                {6, {3, 182, 3, 2, 1, 2}, RMEC_BAD_QUERY},
                {6, {3, 7, 4, 2, 1, 0}, RMEC_BAD_QUERY},
                {6, {3, 182, 4, 255, 1, 0}, RMEC_BAD_QUERY},
                {6, {3, 182, 3, 2, 0, 1}, RMEC_WRONG_CODE},
                {6, {2, 182, 4, 2, 1, 0}, RMEC_BAD_QUERY},
                {7, {2, 7, 4, 2, 1, 0, 0}, RMEC_BAD_QUERY},
                {7, {2, 182, 4, 5, 1, 0, 0}, RMEC_BAD_QUERY},
                {7, {2, 182, 4, 2, 3, 0, 0}, RMEC_BAD_QUERY},
                {7, {2, 182, 4, 2, 1, 0, 1}, RMEC_BAD_QUERY},
                {7, {2, 182, 4, 2, 2, 2, 0}, RMEC_BAD_QUERY},
                {7, {2, 182, 4, 2, 2, 1, 4}, RMEC_BAD_QUERY},
                {7, {2, 182, 4, 2, 2, 1, 3}, RMEC_WRONG_CODE},
                {4, {1, 182, 5, 0}, RMEC_WRONG_CODE},
                {4, {1, 7, 8, 0}, RMEC_WRONG_CODE},
                {5, {1, 182, 4, 1, 9}, RMEC_BAD_CHECKSUM}};
    struct rmec_code *code = make_code("10+4");
    struct sample sample = sample_make(code, 900, 1, true);
    sample.fragment[0][sample.size - 1] ^= 1;
    for (size_t r = 0; r < COUNT_OF(rows); r++) {
        uint8_t trace[500];
        size_t size;
        assert_int_equal(rmec_trace(rows[r].bytes, rows[r].size, sample.fragment[0], sample.size,
                                    trace, sizeof trace, &size, NULL),
                         rows[r].status);
    }
    sample_free(&sample);
    rmec_code_destroy(code);
}

TEST(verify_finds_silent_damage_in_a_whole_stripe)
{
    struct rmec_code *code = make_code("10+4");
    struct sample sample = sample_make(code, 9000, 1, false);
    struct rmec_buffer offer[RMEC_MAX_FRAGMENTS];
    struct rmec_report report;
    sample_offer(&sample, EMPTY, offer);
    assert_ok(rmec_verify(code, offer, 14, &report));
    assert_true(report.verified);
    assert_ok(rmec_verify(code, offer + 4, 10, &report));
    assert_true(report.verified);
    assert_ok(rmec_verify(code, offer, 9, &report));
    assert_false(report.verified);
    for (unsigned pair = 0; pair < 14 * 14; pair++) {
        struct rmec_set rotten = SET(pair / 14, pair % 14);
        for (int pass = 0; pass < 2; pass++) {
            SET_FOR_EACH (index, &rotten)
                sample.fragment[index][500] ^= 1;
            assert_int_equal(rmec_verify(code, offer, 14, &report),
                             pass ? RMEC_OK : RMEC_INCONSISTENT);
            assert_set_equal(report.bad, pass ? EMPTY : rotten);
        }
    }
    sample_free(&sample);
    rmec_code_destroy(code);
}

static enum rmec_status verify_by_witnesses(const struct sample *sample, struct rmec_set lost,
                                            struct rmec_report *report)
{
    struct traces traces = witnesses_take(sample, lost);
    assert_true(traces.list[0].size <= 80);
    enum rmec_status status = rmec_verify_traces(sample->code, traces.list, traces.count, report);
    traces_free(&traces);
    return status;
}

TEST(signatures_alone_show_what_verify_shows)
{
    struct rmec_code *code = make_code("10+4");
    struct sample sample = sample_make(code, 9000, 1, false);
    struct sample other = sample_make(code, 9000, 2, false);
    struct rmec_report report;
    assert_ok(verify_by_witnesses(&sample, SET(0, 1, 2), &report));
    assert_true(report.verified);
    assert_ok(verify_by_witnesses(&sample, SET(0, 1, 2, 3), &report));
    assert_false(report.verified);

    sample.fragment[12][500] ^= 1;
    assert_int_equal(verify_by_witnesses(&sample, SET(0, 1, 2), &report), RMEC_INCONSISTENT);
    assert_set_equal(report.bad, EMPTY);
    memcpy(sample.fragment[4], other.fragment[4], sample.size);
    assert_int_equal(verify_by_witnesses(&sample, EMPTY, &report), RMEC_INCONSISTENT);
    assert_set_equal(report.bad, SET(4, 12));

    struct rmec_plan *plan = make_plan(code, (struct rmec_loss){.lost = SET(0)});
    struct traces traces = traces_take(&other, plan);
    assert_int_equal(rmec_verify_traces(code, traces.list, traces.count, NULL), RMEC_BAD_TRACE);
    assert_int_equal(rmec_verify_traces(code, NULL, 0, NULL), RMEC_UNRECOVERABLE);
    traces_free(&traces);
    rmec_plan_destroy(plan);
    sample_free(&sample);
    sample_free(&other);
    rmec_code_destroy(code);
}

TEST(a_scalar_codes_helper_reads_its_whole_fragment)
{
    struct rmec_code *code = make_code("10+4");
    struct rmec_plan *plan = make_plan(code, (struct rmec_loss){.lost = SET(0)});
    struct rmec_buffer query = rmec_plan_query(plan, 1);
    struct rmec_extent extent;
    size_t count;
    assert_int_equal(rmec_extents(query.data, query.size, 999, NULL, 0, &count, NULL),
                     RMEC_NO_ROOM);
    assert_int_equal(count, 1);
    assert_ok(rmec_extents(query.data, query.size, 999, &extent, 1, &count, NULL));
    assert_true(extent.offset == 0 && extent.length == 999);
    assert_int_equal(rmec_extents(query.data, query.size, 79, &extent, 1, &count, NULL),
                     RMEC_INVALID);
    assert_true(rmec_plan_disk_traffic(plan) == rmec_plan_reads(plan));
    assert_int_equal(rmec_code_slices(code), 1);
    rmec_plan_destroy(plan);
    rmec_code_destroy(code);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(none_of_ten_thousand_corruptions_gives_wrong_bytes),
        cmocka_unit_test(rotten_helpers_are_named_where_the_code_allows),
        cmocka_unit_test(
            rebuild_refuses_a_trace_that_is_short_repeated_missing_or_for_another_query),
        cmocka_unit_test(the_one_crc_of_all_headers_passes_sound_ones_and_no_flipped_bit),
        cmocka_unit_test(with_no_redundancy_the_result_says_so_and_still_refuses_another_stripe),
        cmocka_unit_test(a_helper_refuses_a_malformed_query_or_a_fragment_that_fails_its_checksum),
        cmocka_unit_test(verify_finds_silent_damage_in_a_whole_stripe),
        cmocka_unit_test(signatures_alone_show_what_verify_shows),
        cmocka_unit_test(a_scalar_codes_helper_reads_its_whole_fragment),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
