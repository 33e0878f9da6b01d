#include "trial.h"

#include <stdlib.h>
#include <time.h>

#include "base/base.h"
#include "base/rng.h"
#include "base/set.h"

#define CACHE_LINE 64
#define MISALIGNMENT 16

void *trial_allocate(struct trial *trial, size_t size)
{
    size = round_up(MISALIGNMENT + size, CACHE_LINE);
    void **block = aligned_alloc(CACHE_LINE, size);
    if (!block)
        abort();
    memset(block, 0, size);
    *block = trial->memory;
    trial->memory = block;
    return (uint8_t *)block + MISALIGNMENT;
}

void trial_lay_out(struct trial *trial, size_t payload_size)
{
    trial->payload_size = payload_size;
    for (struct stripe_buffers *stripe = trial->stripes; stripe < trial->stripes + trial->count;
         stripe++) {
        for (unsigned i = 0; i < trial->k + trial->m; i++)
            stripe->fragment[i] = trial_allocate(trial, RMEC_HEADER_SIZE + payload_size);
        for (unsigned i = 0; i < trial->m; i++)
            stripe->output[i] =
                trial_allocate(trial, RMEC_MAX_TRACE_HEADER + payload_size + MAX_PLANES * 2);
    }
}

bool outputs_are_right(const struct trial *trial, struct stripe_buffers *stripe)
{
    uint8_t **output = stripe->output;
    SET_FOR_EACH (index, &trial->lost) {
        if (memcmp(*output + RMEC_HEADER_SIZE, stripe->fragment[index] + RMEC_HEADER_SIZE,
                   trial->payload_size) != 0)
            return false;
        memset(*output++, 0xa5, RMEC_HEADER_SIZE + trial->payload_size);
    }
    return true;
}

/* The lowest data fragments that our code can do without. */
static struct rmec_set most_data_lost(const struct trial *trial)
{
    struct rmec_set lost = {{0}};
    for (unsigned index = 0; index < trial->k; index++) {
        struct rmec_set present =
            set_minus(set_below(trial->k + trial->m), set_union(lost, set_of(index)));
        unsigned shortfall;
        if (!rmec_shortfall(trial->code, &present, &shortfall, NULL) && !shortfall)
            rmec_set_add(&lost, index);
    }
    return lost;
}

static bool copy_step(struct trial *trial, struct stripe_buffers *stripe, bool check)
{
    memcpy(stripe->fragment[0], stripe->data, trial->segment);
    return !check || memcmp(stripe->fragment[0], stripe->data, trial->segment) == 0;
}

static bool open_contender(struct trial *trial, const char *layer)
{
    if (strcmp(layer, "liberasurecode") == 0)
        return open_host(trial);
    if (strcmp(trial->contender, "memcpy") != 0)
        return strncmp(trial->contender, "rm", 2) == 0 ? open_rmec(trial) : open_peer(trial);
    for (size_t i = 0; i < trial->count; i++)
        trial->stripes[i].fragment[0] = trial_allocate(trial, trial->segment);
    trial->step = copy_step;
    return true;
}

struct trial *trial_open(const char *layer, const char *contender, enum operation operation,
                         const char *spec, size_t segment, size_t stripes)
{
    struct trial *trial = calloc(1, sizeof *trial);
    if (!trial || rmec_code_create(spec, &trial->code, NULL))
        abort();
    trial->operation = operation;
    trial->contender = contender;
    trial->k = rmec_code_k(trial->code);
    trial->m = rmec_code_n(trial->code) - trial->k;
    trial->segment = segment;
    trial->lost = operation == ENCODE
                      ? set_minus(set_below(trial->k + trial->m), set_below(trial->k))
                  : operation == DECODE ? most_data_lost(trial)
                                        : set_of(0);
    trial->count = stripes;
    trial->stripes = trial_allocate(trial, stripes * sizeof *trial->stripes);
    struct rng rng = {0};
    for (size_t i = 0; i < stripes; i++) {
        uint64_t *words = trial_allocate(trial, round_up(segment, sizeof *words));
        for (size_t word = 0; word < divide_up(segment, sizeof *words); word++)
            words[word] = rng_next(&rng);
        trial->stripes[i].data = (uint8_t *)words;
    }
    if (open_contender(trial, layer))
        return trial;
    trial_close(trial);
    return NULL;
}

double trial_run(struct trial *trial, size_t steps, bool check)
{
    struct timespec start;
    struct timespec end;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &start);
    for (; steps > 0; steps--) {
        if (!trial->step(trial, &trial->stripes[trial->next], check))
            return -1;
        trial->next = trial->next + 1 < trial->count ? trial->next + 1 : 0;
    }
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &end);
    return (double)(end.tv_sec - start.tv_sec) + 1e-9 * (double)(end.tv_nsec - start.tv_nsec);
}

void trial_close(struct trial *trial)
{
    if (trial->finish)
        trial->finish(trial);
    while (trial->memory) {
        void **block = trial->memory;
        trial->memory = *block;
        free(block);
    }
    rmec_code_destroy(trial->code);
    free(trial);
}
