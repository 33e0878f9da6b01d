/* Rebuilds one fragment from traces, with librmec alone.
 *
 *     cc trace_repair.c $(pkg-config --cflags --libs rmec) */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <rmec.h>

enum {
    N = 14,
    LOST = 3,
    DATA_SIZE = 1000000,
    ROOM = 101000
};

static struct rmec_report report;

static void check(enum rmec_status status)
{
    if (status != RMEC_OK) {
        fprintf(stderr, "%s\n", report.message);
        exit(EXIT_FAILURE);
    }
}

int main(void)
{
    static unsigned char data[DATA_SIZE], fragment[N][ROOM], trace[N][ROOM], rebuilt[ROOM];
    for (size_t i = 0; i < DATA_SIZE; i++)
        data[i] = (unsigned char)(i * i >> 7);

    struct rmec_code *code;
    void *fragments[N];
    for (unsigned i = 0; i < N; i++)
        fragments[i] = fragment[i];
    check(rmec_code_create("10+4", &code, &report));
    check(rmec_encode(code, data, DATA_SIZE, NULL, fragments, &report));
    size_t fragment_size = rmec_fragment_size(code, DATA_SIZE);

    /* The repairer plans. */
    struct rmec_loss loss = {0};
    struct rmec_plan *plan;
    rmec_set_add(&loss.lost, LOST);
    check(rmec_plan_create(code, &loss, &plan, &report));

    /* Each helper answers its query. It needs neither the code nor the plan. */
    struct rmec_buffer traces[N];
    size_t count = 0, moved = 0, size;
    for (unsigned i = 0; i < N; i++) {
        struct rmec_buffer query = rmec_plan_query(plan, i);
        if (query.size == 0)
            continue;
        check(rmec_trace(query.data, query.size, fragment[i], fragment_size, trace[i], ROOM, &size,
                         &report));
        traces[count++] = (struct rmec_buffer){trace[i], size};
        moved += size;
    }

    /* The repairer rebuilds, from the traces alone. */
    check(rmec_rebuild(plan, traces, count, (void *[]){rebuilt}, ROOM, &size, &report));
    printf("Moved %zu bytes instead of %zu; %s.\n", moved, 10 * fragment_size,
           report.verified ? "verified" : "unverified");

    rmec_plan_destroy(plan);
    rmec_code_destroy(code);
    return memcmp(rebuilt, fragment[LOST], fragment_size) != 0;
}
