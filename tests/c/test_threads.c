#include <pthread.h>

#include "support.h"

#define THREADS 16

static pthread_barrier_t start;

struct work {
    uint64_t seed;
    const struct sample *shared;
    const struct rmec_plan *plan;
};

/* cmocka's assertions abort when they fail outside the main thread, which fails the test too. */
static void use(const struct sample *sample, struct rng *rng)
{
    struct rmec_set lost = random_set(rng, set_below(6), 2);
    struct rmec_buffer offer[RMEC_MAX_FRAGMENTS];
    assert_ok(try_decode(sample, offer, sample_offer(sample, lost, offer), NULL));
}

static void *create_use_destroy(void *argument)
{
    const struct work *work = argument;
    struct rng rng = {work->seed};
    pthread_barrier_wait(&start);
    for (unsigned round = 0; round < 10; round++) {
        struct rmec_code *code =
            make_code((const char *[]){"10+4", "4+2", "6+3", "rm_layered:6+3"}[rng_below(&rng, 4)]);
        struct sample sample = sample_make(code, 20000, rng_next(&rng), true);
        use(&sample, &rng);
        struct rmec_plan *plan = make_plan(code, (struct rmec_loss){.lost = SET(round % 6)});
        struct traces traces = traces_take(&sample, plan);
        assert_ok(try_rebuild(&sample, plan, &traces, NULL));
        traces_free(&traces);
        rmec_plan_destroy(plan);
        sample_free(&sample);
        rmec_code_destroy(code);
    }
    return argument;
}

static void *share(void *argument)
{
    const struct work *work = argument;
    struct rng rng = {work->seed};
    pthread_barrier_wait(&start);
    for (unsigned round = 0; round < 30; round++) {
        use(work->shared, &rng);
        struct traces traces = traces_take(work->shared, work->plan);
        assert_ok(try_rebuild(work->shared, work->plan, &traces, NULL));
        traces_free(&traces);
    }
    return argument;
}

static void run_threads(void *(*body)(void *), const struct sample *shared,
                        const struct rmec_plan *plan)
{
    pthread_t threads[THREADS];
    struct work work[THREADS];
    assert_int_equal(pthread_barrier_init(&start, NULL, THREADS), 0);
    for (unsigned i = 0; i < THREADS; i++) {
        work[i] = (struct work){i, shared, plan};
        assert_int_equal(pthread_create(&threads[i], NULL, body, &work[i]), 0);
    }
    for (unsigned i = 0; i < THREADS; i++) {
        void *result;
        assert_int_equal(pthread_join(threads[i], &result), 0);
        assert_ptr_equal(result, &work[i]);
    }
    pthread_barrier_destroy(&start);
}

/* This runs first, so that nothing is warm. */
TEST(sixteen_threads_create_use_and_destroy_codes_from_a_cold_start)
{
    run_threads(create_use_destroy, NULL, NULL);
}

TEST(threads_share_a_code_and_a_plan_while_its_cache_evicts)
{
    /* A long code has few cache slots. */
    struct rmec_code *code = make_code("6+200");
    struct sample sample = sample_make(code, 600, 1, false);
    struct rmec_plan *plan =
        make_plan(code, (struct rmec_loss){.lost = SET(1), .scheme = RMEC_SCHEME_WHOLE});
    run_threads(share, &sample, plan);
    rmec_plan_destroy(plan);
    sample_free(&sample);
    rmec_code_destroy(code);
}

static uint32_t header_crc(const struct rmec_code *code)
{
    struct sample sample = sample_make(code, 100, 1, false);
    uint32_t crc = load32(sample.fragment[0] + 67);
    sample_free(&sample);
    return crc;
}

static void *follow_captures(void *code)
{
    uint32_t usual = header_crc(code);
    rmec_environment_capture();
    setenv("LIBERASURECODE_WRITE_LEGACY_CRC", "1", 1);
    assert_int_equal(header_crc(code), usual);
    rmec_environment_capture();
    unsetenv("LIBERASURECODE_WRITE_LEGACY_CRC");
    assert_int_not_equal(header_crc(code), usual);
    return code;
}

TEST(a_thread_keeps_the_environment_that_it_captured_and_others_do_not)
{
    struct rmec_code *code = make_code("4+2");
    uint32_t usual = header_crc(code);
    pthread_t thread;
    assert_int_equal(pthread_create(&thread, NULL, follow_captures, code), 0);
    assert_int_equal(pthread_join(thread, NULL), 0);
    assert_int_equal(header_crc(code), usual);
    rmec_code_destroy(code);
}

int main(void)
{
    setenv("CMOCKA_TEST_ABORT", "1", 1);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(sixteen_threads_create_use_and_destroy_codes_from_a_cold_start),
        cmocka_unit_test(threads_share_a_code_and_a_plan_while_its_cache_evicts),
        cmocka_unit_test(a_thread_keeps_the_environment_that_it_captured_and_others_do_not),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
