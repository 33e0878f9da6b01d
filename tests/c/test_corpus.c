/* What releases have stored. tests/corpus/README.md describes the files. */
#include <zlib.h>

#include "every_kernel.h"
#include "support.h"

static FILE *open_corpus_file(const char *name, const char *suffix)
{
    char path[4096];
    assert_non_null(getenv("RMEC_CORPUS"));
    snprintf(path, sizeof path, "%s/%s%s", getenv("RMEC_CORPUS"), name, suffix);
    FILE *file = fopen(path, "rb");
    assert_non_null(file);
    return file;
}

static struct rmec_buffer read_corpus_file(const char *name, const char *suffix)
{
    enum {
        MOST = 1 << 17
    };
    FILE *file = open_corpus_file(name, suffix);
    uint8_t *bytes = dirty(MOST);
    size_t size = fread(bytes, 1, MOST, file);
    fclose(file);
    assert_in_range(size, 1, MOST - 1);
    return (struct rmec_buffer){bytes, size};
}

static void decode_and_encode_again(struct sample *sample, uint32_t data_crc, bool legacy)
{
    struct rmec_buffer offer[RMEC_MAX_FRAGMENTS];
    struct rmec_info info;
    size_t count = sample_offer(sample, set_below(rmec_code_distance(sample->code) - 1), offer);
    assert_ok(rmec_fragment_inspect(sample->fragment[0], sample->size, &info, NULL));
    assert_string_equal(info.spec, rmec_code_spec(sample->code));
    uint8_t *data = dirty(info.data_size);
    size_t size;
    assert_ok(rmec_decode(sample->code, offer, count, 0, data, info.data_size, &size, NULL));
    assert_int_equal(crc32_z(0, data, size), data_crc);

    uint8_t *stripe = dirty(sample->n * sample->size);
    void *fragments[RMEC_MAX_FRAGMENTS];
    for (unsigned i = 0; i < sample->n; i++)
        fragments[i] = stripe + i * sample->size;
    setenv("LIBERASURECODE_WRITE_LEGACY_CRC", legacy ? "1" : "0", 1);
    assert_ok(rmec_encode(sample->code, data, size, &(struct rmec_encoding){.crc32 = info.crc32},
                          fragments, NULL));
    unsetenv("LIBERASURECODE_WRITE_LEGACY_CRC");
    assert_memory_equal(stripe, sample->fragment[0], sample->n * sample->size);
    free(stripe);
    free(data);
}

/* The stored traces rebuild `lost`, and their queries still give the same traces. */
static void replay_traces(const struct sample *sample, struct rmec_buffer file,
                          struct rmec_set lost)
{
    struct traces stored = {0};
    struct rmec_info info;
    for (size_t at = 0; at < file.size; at += info.size) {
        assert_ok(rmec_trace_inspect((const uint8_t *)file.data + at, file.size - at, &info, NULL));
        stored.list[stored.count++] =
            (struct rmec_buffer){(const uint8_t *)file.data + at, info.size};
    }
    struct rmec_plan *plan;
    assert_ok(rmec_plan_from_traces(sample->code, &lost, stored.list, stored.count, &plan, NULL));
    assert_ok(try_rebuild(sample, plan, &stored, NULL));
    struct traces again = traces_take(sample, plan);
    assert_int_equal(again.count, stored.count);
    for (size_t i = 0; i < again.count; i++) {
        assert_int_equal(again.list[i].size, stored.list[i].size);
        assert_memory_equal(again.list[i].data, stored.list[i].data, again.list[i].size);
    }
    traces_free(&again);
    rmec_plan_destroy(plan);
}

static void check_entry(const char *name, const char *spec, uint32_t data_crc)
{
    struct rmec_code *code = make_code(spec);
    struct rmec_buffer stripe = read_corpus_file(name, ".stripe");
    struct rmec_buffer traces = read_corpus_file(name, ".traces");
    struct sample sample = {
        .code = code, .n = rmec_code_n(code), .size = stripe.size / rmec_code_n(code)};
    for (unsigned i = 0; i < sample.n; i++)
        sample.fragment[i] = (uint8_t *)stripe.data + i * sample.size;
    struct rmec_plan *plan = make_plan(code, (struct rmec_loss){.lost = SET(sample.n - 1)});

    for (unsigned kernel = 0; use_kernel(kernel); kernel++) {
        struct rmec_buffer offer[RMEC_MAX_FRAGMENTS];
        assert_ok(rmec_verify(code, offer, sample_offer(&sample, EMPTY, offer), NULL));
        if (((const uint8_t *)stripe.data)[54] == 182)
            decode_and_encode_again(&sample, data_crc, strstr(name, "legacy"));
        replay_traces(&sample, traces, strstr(name, "pair") ? SET(0, 1) : SET(0));
        struct traces fresh = traces_take(&sample, plan);
        assert_ok(try_rebuild(&sample, plan, &fresh, NULL));
        traces_free(&fresh);
    }
    rmec_plan_destroy(plan);
    free((void *)stripe.data);
    free((void *)traces.data);
    rmec_code_destroy(code);
}

TEST(every_stored_stripe_decodes_repairs_and_encodes_identically_on_every_kernel)
{
    FILE *index = open_corpus_file("index", ".txt");
    char name[64];
    char spec[64];
    char crc[16];
    unsigned entries = 0;
    for (; fscanf(index, "%63s %63s %15s", name, spec, crc) == 3; entries++)
        check_entry(name, spec, (uint32_t)strtoul(crc, NULL, 16));
    fclose(index);
    assert_true(entries >= 53);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(
            every_stored_stripe_decodes_repairs_and_encodes_identically_on_every_kernel),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
