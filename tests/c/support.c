#include "support.h"

#include <sys/wait.h>
#include <unistd.h>
#include <zlib.h>

struct rmec_set set_from(const unsigned *indexes, size_t count)
{
    struct rmec_set set = EMPTY;
    for (size_t i = 0; i < count; i++)
        assert_true(rmec_set_add(&set, indexes[i]));
    return set;
}

struct rmec_set random_set(struct rng *rng, struct rmec_set from, unsigned count)
{
    struct rmec_set set = EMPTY;
    assert_true(count <= set_count(from));
    while (set_count(set) < count)
        set = set_union(set, set_common(from, set_of(rng_below(rng, RMEC_MAX_FRAGMENTS))));
    return set;
}

uint8_t *dirty(size_t size)
{
    uint8_t *bytes = malloc(size ? size : 1);
    if (!bytes)
        abort();
    return memset(bytes, 0xa5, size);
}

uint8_t *random_bytes(size_t size, uint64_t seed)
{
    struct rng rng = {seed};
    uint8_t *bytes = dirty(size);
    for (size_t i = 0; i < size; i++)
        bytes[i] = (uint8_t)rng_next(&rng);
    return bytes;
}

struct rmec_code *make_code(const char *spec)
{
    struct rmec_code *code;
    struct rmec_report report;
    if (rmec_code_create(spec, &code, &report))
        fail_msg("%s", report.message);
    return code;
}

struct sample sample_make(const struct rmec_code *code, size_t data_size, uint64_t seed, bool crc32)
{
    struct sample sample = {.code = code, .n = rmec_code_n(code), .data_size = data_size};
    uint8_t *data = random_bytes(data_size, seed);
    sample.size = rmec_fragment_size(code, data_size);
    for (unsigned i = 0; i < sample.n; i++)
        sample.fragment[i] = dirty(sample.size);
    assert_ok(rmec_encode(code, data, data_size, &(struct rmec_encoding){.crc32 = crc32},
                          (void *const *)sample.fragment, NULL));
    sample.data = data;
    return sample;
}

void sample_free(struct sample *sample)
{
    free(sample->data);
    for (unsigned i = 0; i < sample->n; i++)
        free(sample->fragment[i]);
}

size_t sample_offer(const struct sample *sample, struct rmec_set lost, struct rmec_buffer *offer)
{
    size_t count = 0;
    for (unsigned i = 0; i < sample->n; i++)
        if (!rmec_set_has(&lost, i))
            offer[count++] = (struct rmec_buffer){sample->fragment[i], sample->size};
    return count;
}

enum rmec_status try_decode(const struct sample *sample, const struct rmec_buffer *offer,
                            size_t count, struct rmec_report *report)
{
    uint8_t *data = dirty(sample->data_size);
    size_t size;
    enum rmec_status status =
        rmec_decode(sample->code, offer, count, 0, data, sample->data_size, &size, report);
    if (!status) {
        assert_int_equal(size, sample->data_size);
        assert_true(memcmp(data, sample->data, size) == 0);
    }
    free(data);
    return status;
}

static void outputs_make(const struct sample *sample, struct rmec_set indexes, void **outputs)
{
    SET_FOR_EACH (index, &indexes)
        *outputs++ = dirty(sample->size);
}

static enum rmec_status outputs_judge(const struct sample *sample, struct rmec_set indexes,
                                      void **outputs, size_t size, enum rmec_status status)
{
    SET_FOR_EACH (index, &indexes) {
        assert_true(status ||
                    (size == sample->size && !memcmp(*outputs, sample->fragment[index], size)));
        free(*outputs++);
    }
    return status;
}

enum rmec_status try_reconstruct(const struct sample *sample, const struct rmec_buffer *offer,
                                 size_t count, struct rmec_set wanted, struct rmec_report *report)
{
    void *outputs[RMEC_MAX_FRAGMENTS] = {0};
    size_t size = 0;
    outputs_make(sample, wanted, outputs);
    enum rmec_status status = rmec_reconstruct(sample->code, offer, count, 0, &wanted, outputs,
                                               sample->size, &size, report);
    return outputs_judge(sample, wanted, outputs, size, status);
}

enum rmec_status try_rebuild(const struct sample *sample, const struct rmec_plan *plan,
                             const struct traces *traces, struct rmec_report *report)
{
    void *outputs[RMEC_MAX_FRAGMENTS] = {0};
    size_t size = 0;
    outputs_make(sample, rmec_plan_lost(plan), outputs);
    enum rmec_status status =
        rmec_rebuild(plan, traces->list, traces->count, outputs, sample->size, &size, report);
    return outputs_judge(sample, rmec_plan_lost(plan), outputs, size, status);
}

enum rmec_status try_trace(struct rmec_buffer query, const uint8_t *fragment, size_t size,
                           struct rmec_buffer *trace, struct rmec_report *report)
{
    size_t announced;
    assert_ok(rmec_trace_size(query.data, query.size, size, &announced, NULL));
    uint8_t *bytes = dirty(announced);
    *trace = (struct rmec_buffer){bytes, 0};
    enum rmec_status status =
        rmec_trace(query.data, query.size, fragment, size, bytes, announced, &trace->size, report);
    assert_true(status || trace->size == announced);
    return status;
}

struct traces traces_take(const struct sample *sample, const struct rmec_plan *plan)
{
    struct traces traces = {0};
    for (unsigned i = 0; i < sample->n; i++) {
        if (!rmec_plan_query(plan, i).size)
            continue;
        traces.index[traces.count] = i;
        assert_ok(try_trace(rmec_plan_query(plan, i), sample->fragment[i], sample->size,
                            &traces.list[traces.count++], NULL));
    }
    return traces;
}

struct traces witnesses_take(const struct sample *sample, struct rmec_set lost)
{
    struct traces traces = {0};
    struct rmec_set present = set_minus(set_below(sample->n), lost);
    SET_FOR_EACH (index, &present) {
        traces.index[traces.count] = index;
        assert_ok(try_trace(rmec_code_witness_query(sample->code), sample->fragment[index],
                            sample->size, &traces.list[traces.count++], NULL));
    }
    return traces;
}

void traces_free(struct traces *traces)
{
    for (size_t i = 0; i < traces->count; i++)
        free((void *)traces->list[i].data);
}

struct rmec_plan *make_plan(const struct rmec_code *code, struct rmec_loss loss)
{
    struct rmec_plan *plan;
    struct rmec_report report;
    if (rmec_plan_create(code, &loss, &plan, &report))
        fail_msg("%s", report.message);
    return plan;
}

unsigned repair_sample(const struct sample *sample, struct rmec_loss loss)
{
    struct rmec_plan *plan = make_plan(sample->code, loss);
    struct traces traces = traces_take(sample, plan);
    struct rmec_report report;
    assert_ok(try_rebuild(sample, plan, &traces, &report));
    assert_int_equal(report.verified, rmec_plan_verifies(plan));

    /* The trace of an empty fragment is its header alone. */
    size_t payload = 0;
    for (size_t i = 0; i < traces.count; i++) {
        struct rmec_buffer query = rmec_plan_query(plan, traces.index[i]);
        size_t header;
        assert_ok(rmec_trace_size(query.data, query.size, RMEC_HEADER_SIZE, &header, NULL));
        assert_true(header <= 128);
        assert_false(rmec_set_has(&loss.unavailable, traces.index[i]));
        payload += traces.list[i].size - header;
    }
    unsigned w = rmec_code_planes(sample->code);
    unsigned planes = (unsigned)(rmec_plan_traffic(plan) * w + 0.5);
    assert_int_equal(payload * w, planes * (sample->size - RMEC_HEADER_SIZE));
    traces_free(&traces);
    rmec_plan_destroy(plan);
    return planes;
}

void forge(uint8_t *fragment, size_t offset, uint32_t value)
{
    store32(fragment + offset, value);
    store32(fragment + 67, (uint32_t)crc32(0, fragment, 59));
}

bool holds_in_child(bool (*check)(void))
{
    pid_t child = fork();
    if (child == 0) {
        alarm(20);
        _exit(!check());
    }
    int status;
    return child > 0 && waitpid(child, &status, 0) == child && status == 0;
}
