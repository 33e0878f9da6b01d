/* What a host may do to the library at any moment: fork, unload it, or exit. */
#include <dlfcn.h>
#include <malloc.h>
#include <pthread.h>
#include <unistd.h>

#include "bytes/mix.h"
#include "kernels/jit/jit.h"
#include "layered_reference.h"
#include "scalar/scalar.h"
#include "support.h"

#define DATA_SIZE 3000
#define BODY_SIZE (8 * 96 + 8 * 8)

static uint8_t *data;
static uint8_t expected[6][BODY_SIZE];

static bool encodes_by_the_definition(void)
{
    static uint8_t found[6][RMEC_HEADER_SIZE + BODY_SIZE];
    void *fragments[] = {found[0], found[1], found[2], found[3], found[4], found[5]};
    struct rmec_code *code;
    bool right = !rmec_code_create("rm_layered:4+2", &code, NULL) &&
                 !rmec_encode(code, data, DATA_SIZE, NULL, fragments, NULL);
    for (size_t i = 0; i < COUNT_OF(found); i++)
        right &= memcmp(found[i] + RMEC_HEADER_SIZE, expected[i], BODY_SIZE) == 0;
    return right;
}

static pthread_barrier_t meeting;

/* It allocates nothing between the meetings: a sanitizer's allocator does not survive a fork. */
static void *set_up(void *unused)
{
    pthread_barrier_wait(&meeting);
    mix_current();
    pthread_barrier_wait(&meeting);
    return unused;
}

static unsigned delay;

static bool a_child_forked_during_the_set_up_encodes(void)
{
    pthread_t thread;
    if (pthread_barrier_init(&meeting, NULL, 2) || pthread_create(&thread, NULL, set_up, NULL))
        return false;
    pthread_barrier_wait(&meeting);
    usleep(delay);
    bool right = holds_in_child(encodes_by_the_definition);
    pthread_barrier_wait(&meeting);
    return !pthread_join(thread, NULL) && right;
}

/* Each round has a process of its own, in which nothing is set up yet. So this comes first. */
TEST(a_child_encodes_the_right_bytes_whenever_it_is_forked)
{
    data = random_bytes(DATA_SIZE, 1);
    uint8_t *bodies[] = {expected[0], expected[1], expected[2],
                         expected[3], expected[4], expected[5]};
    reference_layered_encode(4, 2, 3, data, DATA_SIZE, bodies);
    for (delay = 0; delay < 300; delay += SWEEP_STRIDE)
        assert_true(holds_in_child(a_child_forked_during_the_set_up_encodes));
    free(data);
}

static size_t generated_mappings(void)
{
    FILE *maps = fopen("/proc/self/maps", "r");
    assert_non_null(maps);
    size_t bytes = 0;
    for (char line[512]; fgets(line, sizeof line, maps);) {
        char *rest;
        size_t start = strtoul(line, &rest, 16);
        if (strstr(line, " r-xp ") && !strpbrk(line, "/["))
            bytes += strtoul(rest + 1, NULL, 16) - start;
    }
    fclose(maps);
    return bytes;
}

/* The tests run in the build folder. */
static void load_trace_and_unload(struct rmec_buffer query, const struct sample *sample)
{
    void *library = dlopen(".libs/librmec.so", RTLD_NOW);
    assert_non_null(library);
    __typeof__(rmec_trace) *trace;
    memcpy(&trace, &(void *){dlsym(library, "rmec_trace")}, sizeof trace);
    uint8_t *answer = dirty(sample->size);
    size_t size;
    assert_ok(trace(query.data, query.size, sample->fragment[1], sample->size, answer, sample->size,
                    &size, NULL));
    free(answer);
    assert_int_equal(dlclose(library), 0);
}

TEST(a_library_that_has_traced_leaves_nothing_behind_when_it_is_unloaded)
{
    struct rmec_code *code = make_code("10+4");
    struct rmec_plan *plan = make_plan(code, (struct rmec_loss){.lost = SET(0)});
    /* Long enough for the helper's program to get machine code. */
    struct sample sample = sample_make(code, 10 * 4 * TILE * HOT_TILES, 1, false);
    size_t heap = 0;
    size_t mappings = generated_mappings();
    /* The loader and the allocator keep a little from the first rounds. */
    for (unsigned round = 0; round < 30; round++) {
        heap = round == 20 ? mallinfo2().uordblks : heap;
        load_trace_and_unload(rmec_plan_query(plan, 1), &sample);
    }
    assert_true(mallinfo2().uordblks <= heap + 4096);
    assert_int_equal(generated_mappings(), mappings);
    sample_free(&sample);
    rmec_plan_destroy(plan);
    rmec_code_destroy(code);
}

static struct sample busy;
static struct rmec_plan *busy_plan;

static void *trace_for_ever(void *unused)
{
    for (;;) {
        struct traces traces = traces_take(&busy, busy_plan);
        assert_ok(try_rebuild(&busy, busy_plan, &traces, NULL));
        traces_free(&traces);
    }
    return unused;
}

/* What unloading does also runs at exit, when other threads may still be at work. */
static bool a_thread_outlives_the_helpers_programs(void)
{
    busy = sample_make(make_code("4+2"), 100, 1, false);
    busy_plan = make_plan(busy.code, (struct rmec_loss){.lost = SET(0)});
    pthread_t thread;
    if (pthread_create(&thread, NULL, trace_for_ever, NULL))
        return false;
    for (unsigned round = 0; round < 300; round++) {
        scalar_drop_helper_programs();
        usleep(1);
    }
    return true;
}

TEST(a_thread_may_go_on_tracing_while_the_process_exits)
{
    assert_true(holds_in_child(a_thread_outlives_the_helpers_programs));
}

int main(void)
{
    setenv("CMOCKA_TEST_ABORT", "1", 1);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_child_encodes_the_right_bytes_whenever_it_is_forked),
        cmocka_unit_test(a_library_that_has_traced_leaves_nothing_behind_when_it_is_unloaded),
        cmocka_unit_test(a_thread_may_go_on_tracing_while_the_process_exits),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
