/* The linker sends the library's allocations through the wrappers here. */
#include "scalar/scalar.h"
#include "support.h"

static long countdown = -1; /* the allocation to fail, counted from now */
static long outstanding;
static bool failed;

static bool should_fail(void)
{
    failed |= countdown == 0;
    return countdown >= 0 && countdown-- == 0;
}

static void *counted(void *memory)
{
    outstanding += memory != NULL;
    return memory;
}

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names. */
void *__real_malloc(size_t size), *__wrap_malloc(size_t size);
void *__real_calloc(size_t count, size_t size), *__wrap_calloc(size_t count, size_t size);
void __real_free(void *memory), __wrap_free(void *memory);

void *__wrap_malloc(size_t size)
{
    return should_fail() ? NULL : counted(__real_malloc(size));
}

void *__wrap_calloc(size_t count, size_t size)
{
    return should_fail() ? NULL : counted(__real_calloc(count, size));
}

void __wrap_free(void *memory)
{
    outstanding -= memory != NULL;
    __real_free(memory);
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

#define DATA_SIZE 3000
#define ROOM 2000
#define MOST 16

struct journey {
    const char *spec;
    struct rmec_loss loss;
    struct rmec_code *code;
    struct rmec_plan *plan;
    uint8_t data[2][DATA_SIZE];
    uint8_t fragment[MOST + 1][ROOM];
    uint8_t trace[MOST][ROOM];
};

static enum rmec_status encode_and_decode(struct journey *journey)
{
    void *fragments[MOST];
    struct rmec_buffer offer[MOST];
    size_t size = rmec_fragment_size(journey->code, DATA_SIZE);
    for (size_t i = 0; i < MOST; i++)
        offer[i] = (struct rmec_buffer){fragments[i] = journey->fragment[i], size};
    enum rmec_status status =
        rmec_encode(journey->code, journey->data[0], DATA_SIZE, NULL, fragments, NULL);
    if (status)
        return status;
    journey->fragment[2][size - 1] ^= 1;
    status = rmec_decode(journey->code, offer + 1, rmec_code_n(journey->code) - 1, 0,
                         journey->data[1], DATA_SIZE, &size, NULL);
    journey->fragment[2][offer[2].size - 1] ^= 1;
    assert_true(status || memcmp(journey->data[0], journey->data[1], DATA_SIZE) == 0);
    return status;
}

static enum rmec_status repair(struct journey *journey)
{
    struct rmec_buffer traces[MOST];
    size_t size = rmec_fragment_size(journey->code, DATA_SIZE);
    size_t count = 0;
    enum rmec_status status = rmec_plan_create(journey->code, &journey->loss, &journey->plan, NULL);
    for (unsigned i = 0; !status && i < MOST; i++) {
        struct rmec_buffer query = rmec_plan_query(journey->plan, i);
        if (!query.size)
            continue;
        traces[count].data = journey->trace[i];
        status = rmec_trace(query.data, query.size, journey->fragment[i], size, journey->trace[i],
                            ROOM, &traces[count++].size, NULL);
    }
    if (status)
        return status;
    rmec_plan_destroy(journey->plan);
    status = rmec_plan_from_traces(journey->code, &journey->loss.lost, traces, count,
                                   &journey->plan, NULL);
    if (!status)
        status = rmec_rebuild(journey->plan, traces, count, (void *[]){journey->fragment[MOST]},
                              ROOM, &size, NULL);
    assert_true(status || memcmp(journey->fragment[0], journey->fragment[MOST], size) == 0);
    return status;
}

static enum rmec_status travel(struct journey *journey)
{
    journey->plan = NULL;
    enum rmec_status status = rmec_code_create(journey->spec, &journey->code, NULL);
    if (!status && !(status = encode_and_decode(journey)))
        status = repair(journey);
    rmec_plan_destroy(journey->plan);
    rmec_code_destroy(journey->code);
    scalar_drop_helper_programs();
    return status;
}

/* Fails each allocation in turn. A search repeats the same few thousands of times, so past `dense`
 * it skips ahead. */
static void fail_each(const char *spec, struct rmec_loss loss, long dense)
{
    static struct journey journey;
    journey = (struct journey){.spec = spec, .loss = loss};
    struct rng rng = {1};
    for (size_t i = 0; i < DATA_SIZE; i++)
        journey.data[0][i] = (uint8_t)rng_next(&rng);
    long turn = 0;
    for (failed = true; failed; turn += turn < dense ? 1 : turn / 2) {
        long before = outstanding;
        failed = false;
        countdown = turn;
        enum rmec_status status = travel(&journey);
        countdown = -1;
        assert_int_equal(status, failed ? RMEC_NO_MEMORY : RMEC_OK);
        assert_int_equal(outstanding, before);
    }
    assert_true(turn > 50);
}

TEST(each_failed_allocation_is_reported_and_leaks_nothing)
{
    fail_each("10+4", (struct rmec_loss){.lost = SET(0)}, 100000);
    fail_each("rm(4,2,3)", (struct rmec_loss){.lost = SET(0), .scheme = RMEC_SCHEME_PAPER}, 100000);
    fail_each("rm_layered:10+4", (struct rmec_loss){.lost = SET(0)}, 100000);
    fail_each("rm_layered:6+3", (struct rmec_loss){.lost = SET(0), .unavailable = SET(1)}, 100000);
    fail_each("5+3", (struct rmec_loss){.lost = SET(0)}, 150);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_failed_allocation_is_reported_and_leaks_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
