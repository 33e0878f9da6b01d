/* The backend, through the installed liberasurecode. */
#include <syslog.h>

#include "support.h"

#include <erasurecode.h>
#include <erasurecode_backend.h>

#include <rm_trace.h>

static int open_instance(int k, int m, const char *spec, ec_checksum_type_t checksum)
{
    int desc = rm_trace_instance_create(&(struct ec_args){
        .k = k, .m = m, .w = 8, .hd = m, .priv_args2 = (void *)spec, .ct = checksum});
    assert_true(desc > 0);
    return desc;
}

static int survivors(const struct sample *sample, struct rmec_set lost, char **list)
{
    int count = 0;
    for (unsigned i = sample->n; i-- > 0;)
        if (!rmec_set_has(&lost, i))
            list[count++] = (char *)sample->fragment[i];
    return count;
}

/* These two return liberasurecode's result, and assert that a success has the right bytes. */
static int host_decode(int desc, const struct sample *sample, struct rmec_set lost)
{
    char *list[RMEC_MAX_FRAGMENTS];
    char *data = NULL;
    uint64_t size;
    int result = liberasurecode_decode(desc, list, survivors(sample, lost, list), sample->size, 0,
                                       &data, &size);
    assert_true(result || (size == sample->data_size && memcmp(data, sample->data, size) == 0));
    liberasurecode_decode_cleanup(desc, data);
    return result;
}

/* Bytes 63 to 66 of a header name the release of liberasurecode that wrote it. */
static void assert_same_fragment(char *theirs, const uint8_t *ours, size_t size)
{
    assert_int_equal(load32((uint8_t *)theirs + 63), liberasurecode_get_version());
    store32((uint8_t *)theirs + 63, 0x010602);
    assert_true(memcmp(theirs, ours, size) == 0);
}

static int host_reconstruct(int desc, const struct sample *sample, struct rmec_set lost,
                            unsigned index)
{
    char *list[RMEC_MAX_FRAGMENTS];
    char *fragment = (char *)dirty(sample->size);
    int result = liberasurecode_reconstruct_fragment(desc, list, survivors(sample, lost, list),
                                                     sample->size, (int)index, fragment);
    if (!result)
        assert_same_fragment(fragment, sample->fragment[index], sample->size);
    free(fragment);
    return result;
}

static void compare_with_librmec(int desc, const struct rmec_code *code, size_t data_size,
                                 bool crc32)
{
    struct sample sample = sample_make(code, data_size, data_size, crc32);
    unsigned k = rmec_code_k(code);
    char **data;
    char **parity;
    uint64_t size;
    assert_int_equal(
        liberasurecode_encode(desc, (char *)sample.data, data_size, &data, &parity, &size), 0);
    assert_int_equal(size, sample.size);
    assert_int_equal(liberasurecode_get_fragment_size(desc, (int)data_size) + RMEC_HEADER_SIZE,
                     size);
    for (unsigned i = 0; i < sample.n; i++) {
        assert_false(is_invalid_fragment(desc, (char *)sample.fragment[i]));
        assert_same_fragment(i < k ? data[i] : parity[i - k], sample.fragment[i], size);
    }
    liberasurecode_encode_cleanup(desc, data, parity);

    struct rng rng = {data_size};
    struct rmec_set lost =
        random_set(&rng, set_below(sample.n), 1 + rng_below(&rng, rmec_code_distance(code) - 1));
    assert_int_equal(host_decode(desc, &sample, lost), 0);
    SET_FOR_EACH (index, &lost)
        assert_int_equal(host_reconstruct(desc, &sample, lost, index), 0);
    sample_free(&sample);
}

TEST(the_backend_and_librmec_write_and_read_the_same_fragments)
{
    static const char *const specs[] = {"10+4",
                                        "4+2",
                                        "1+1",
                                        "2+9",
                                        "28+4",
                                        "10+4/gf64",
                                        "rm(4,2,3)",
                                        "rm_layered:10+4",
                                        "rm_layered:3+2",
                                        "rm_layered:6+3/27",
                                        "rm_layered:15+5",
                                        "rm_layered:10+4/256"};
    for (size_t i = 0; i < 4 * COUNT_OF(specs); i++) {
        setenv("LIBERASURECODE_WRITE_LEGACY_CRC", i & 2 ? "1" : "0", 1);
        struct rmec_code *code = make_code(specs[i / 4]);
        int k = (int)rmec_code_k(code);
        int desc = open_instance(k, (int)rmec_code_n(code) - k, i < 20 ? NULL : specs[i / 4],
                                 i & 1 ? CHKSUM_CRC32 : CHKSUM_NONE);
        for (size_t size = 0; size <= 200; size += i < 4 ? 1 : 41)
            compare_with_librmec(desc, code, size, i & 1);
        compare_with_librmec(desc, code, 300001, i & 1);
        assert_int_equal(liberasurecode_instance_destroy(desc), 0);
        rmec_code_destroy(code);
    }
    unsetenv("LIBERASURECODE_WRITE_LEGACY_CRC");
}

TEST(bad_shapes_are_refused)
{
    struct ec_args bad[] = {{.k = 0, .m = 2},
                            {.k = 1, .m = 0},
                            {.k = -1, .m = 4},
                            {.k = 253, .m = 4},
                            {.k = 10, .m = 4, .priv_args2 = "rm(4,2,3)"},
                            {.k = 10, .m = 4, .priv_args2 = "nonsense"},
                            {.k = 10, .m = 4, .priv_args2 = "isa_l_rs_vand:10+4"},
                            {.k = 10, .m = 4, .priv_args2 = "rm_layered:8+4"},
                            {.k = 10, .m = 6, .priv_args2 = "rm_layered:10+6"}};
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        assert_int_equal(rm_trace_instance_create(&bad[i]), -EINVALIDPARAMS);
    assert_int_equal(rm_trace_instance_create(NULL), -EINVALIDPARAMS);
    int desc = rm_trace_instance_create(&(struct ec_args){.k = 29, .m = 4});
    assert_int_equal(desc > 0, EC_MAX_FRAGMENTS > 32);
    liberasurecode_instance_destroy(desc);
}

TEST(singular_foreign_and_forged_input_is_refused)
{
    struct rmec_code *code = make_code("rm(4,2,3)");
    struct sample sample = sample_make(code, 4000, 1, false);
    int desc = open_instance(10, 6, "rm(4,2,3)", CHKSUM_NONE);
    int other = open_instance(10, 6, NULL, CHKSUM_NONE);
    assert_int_equal(host_decode(desc, &sample, SET(0, 1, 2, 3)), -EINSUFFFRAGS);
    assert_int_equal(host_reconstruct(desc, &sample, SET(0, 1, 2, 3), 1), -EINSUFFFRAGS);
    assert_int_equal(host_decode(other, &sample, SET(0)), -EBADHEADER);
    assert_int_equal(host_reconstruct(other, &sample, SET(0), 0), -EBADHEADER);

    for (unsigned i = 1; i < sample.n; i++) {
        forge(sample.fragment[i], 4, 400000);
        forge(sample.fragment[i], 12, 4000000);
        assert_int_equal(host_reconstruct(desc, &sample, SET(0), 0), -EBADHEADER);
    }
    liberasurecode_instance_destroy(desc);
    liberasurecode_instance_destroy(other);
    sample_free(&sample);
    rmec_code_destroy(code);
}

static void offer_one_damaged_source(const char *spec)
{
    struct rmec_code *code = make_code(spec);
    int desc = open_instance(6, 3, spec, CHKSUM_NONE);
    for (unsigned damaged = 1; damaged < 9; damaged++) {
        struct sample sample = sample_make(code, 40000, 2, false);
        sample.fragment[damaged][3000] ^= 1;
        assert_int_equal(host_reconstruct(desc, &sample, SET(0), 0), 0);
        /* The host copies the data fragments that it was given, and they are not ours to mend. */
        assert_int_equal(host_decode(desc, &sample, SET(0)), damaged < 6 ? -EBADCHKSUM : 0);
        sample_free(&sample);
    }
    liberasurecode_instance_destroy(desc);
    rmec_code_destroy(code);
}

TEST(a_damaged_source_is_routed_around_or_refused)
{
    offer_one_damaged_source("6+3");
    offer_one_damaged_source("rm_layered:6+3");
}

static void offer_damage_that_no_spare_shows(const char *spec, int refusal)
{
    struct rmec_code *code = make_code(spec);
    int desc = open_instance(10, 4, spec, CHKSUM_NONE);
    struct sample sample = sample_make(code, 100000, 4, false);
    sample.fragment[5][3000] ^= 1;
    assert_int_equal(host_decode(desc, &sample, SET(0, 1, 2, 3)), refusal);
    assert_int_equal(host_reconstruct(desc, &sample, SET(0, 1, 2, 13), 13), refusal);
    sample.fragment[5][3000] ^= 1;

    for (unsigned i = 0; i < sample.n; i++)
        memset(sample.fragment[i] + RMEC_HEADER_SIZE + 4096, 0, 4096);
    assert_int_equal(host_decode(desc, &sample, SET(0)), refusal);
    assert_int_equal(host_reconstruct(desc, &sample, SET(0), 0), refusal);
    assert_int_equal(host_reconstruct(desc, &sample, SET(13), 13), refusal);
    liberasurecode_instance_destroy(desc);
    sample_free(&sample);
    rmec_code_destroy(code);
}

TEST(damage_that_no_spare_fragment_shows_is_refused)
{
    offer_damage_that_no_spare_shows("10+4", -EBADCHKSUM);
    /* Its own checks name each rotten fragment, and then too few are left. */
    offer_damage_that_no_spare_shows("rm_layered:10+4", -EINSUFFFRAGS);
}

TEST(the_families_refuse_each_others_fragments)
{
    static const char *const specs[] = {"10+4", "rm_layered:10+4", "rm_layered:10+4/64"};
    for (size_t i = 0; i < COUNT_OF(specs); i++) {
        struct rmec_code *code = make_code(specs[i]);
        struct sample sample = sample_make(code, 5120, i, false);
        for (size_t j = 0; j < COUNT_OF(specs); j++) {
            int desc = open_instance(10, 4, specs[j], CHKSUM_NONE);
            assert_int_equal(host_decode(desc, &sample, SET(0)), i == j ? 0 : -EBADHEADER);
            assert_int_equal(host_reconstruct(desc, &sample, SET(0), 0), i == j ? 0 : -EBADHEADER);
            liberasurecode_instance_destroy(desc);
        }
        sample_free(&sample);
        rmec_code_destroy(code);
    }
}

/* The sizes give every amount of malloc's slack. What follows each fragment is not its own. */
static void offer_short_fragments(const char *spec)
{
    struct rmec_code *code = make_code(spec);
    int desc = open_instance(10, 4, spec, CHKSUM_NONE);
    for (size_t data_size = 40000; data_size < 40160; data_size += 40) {
        struct sample sample = sample_make(code, data_size, data_size, false);
        for (unsigned cut = 1; cut <= 32; cut++) {
            sample.size--;
            for (unsigned i = 0; i < sample.n; i++)
                sample.fragment[i][sample.size] ^= (uint8_t)(cut + i);
            assert_true(host_decode(desc, &sample, SET(0, 1, 2, 3)) < 0);
            assert_true(host_decode(desc, &sample, SET(9)) < 0);
            assert_true(host_reconstruct(desc, &sample, SET(0, 1, 2, 13), 13) < 0);
        }
        sample_free(&sample);
    }
    liberasurecode_instance_destroy(desc);
    rmec_code_destroy(code);
}

TEST(fragments_that_are_a_few_bytes_short_are_refused)
{
    offer_short_fragments("10+4");
    offer_short_fragments("rm_layered:10+4");
}

/* The host tells the backend only the payload size, which is that of RMEC_MAX_SEGMENT. */
TEST(data_that_is_past_the_limit_but_within_its_padding_is_repaired)
{
    struct rmec_code *code = make_code("10+4");
    int desc = open_instance(10, 4, NULL, CHKSUM_NONE);
    struct sample sample = {.code = code, .n = 14, .data_size = (size_t)RMEC_MAX_SEGMENT + 1};
    sample.data = calloc(sample.data_size, 1);
    assert_non_null(sample.data);
    sample.data[RMEC_MAX_SEGMENT] = 1;
    char **data;
    char **parity;
    uint64_t size;
    assert_int_equal(
        liberasurecode_encode(desc, (char *)sample.data, sample.data_size, &data, &parity, &size),
        0);
    sample.size = size;
    for (unsigned i = 0; i < sample.n; i++) {
        sample.fragment[i] = (uint8_t *)(i < 10 ? data[i] : parity[i - 10]);
        store32(sample.fragment[i] + 63, 0x010602);
    }
    assert_int_equal(host_reconstruct(desc, &sample, SET(9), 9), 0);
    assert_true(repair_sample(&sample, (struct rmec_loss){.lost = SET(9)}) > 0);

    void *instance = liberasurecode_backend_instance_get_by_desc(desc)->desc.backend_desc;
    int next_size = (int)(size - RMEC_HEADER_SIZE + rmec_code_planes(code));
    assert_int_equal(backend_rm_trace.ops->encode(instance, data, parity, next_size),
                     -EINVALIDPARAMS);
    liberasurecode_encode_cleanup(desc, data, parity);
    liberasurecode_instance_destroy(desc);
    free(sample.data);
    rmec_code_destroy(code);
}

TEST(fragments_needed_gives_a_local_group_and_checks_its_indexes)
{
    int desc = open_instance(6, 10, "rm(4,2,2)", CHKSUM_NONE);
    int needed[16];
    assert_int_equal(
        liberasurecode_fragments_needed(desc, (int[]){0, 0, -1}, (int[]){1, -1}, needed), 0);
    assert_true(needed[2] > 1 && needed[0] > 1);
    assert_int_equal(needed[3], -1);
    assert_int_equal(liberasurecode_fragments_needed(desc, (int[]){-1}, (int[]){-1}, needed), 0);
    assert_memory_equal(needed, ((int[]){0, 1, 2, 3, 4, 5, -1}), 7 * sizeof(int));
    assert_int_equal(liberasurecode_fragments_needed(desc, (int[]){16, -1}, (int[]){-1}, needed),
                     -EINVALIDPARAMS);
    assert_int_equal(
        liberasurecode_fragments_needed(desc, (int[]){0, -1}, (int[]){999, -1}, needed),
        -EINVALIDPARAMS);
    liberasurecode_instance_destroy(desc);
}

TEST(the_operations_run_on_bare_payloads)
{
    struct rmec_code *code = make_code("4+2");
    struct sample sample = sample_make(code, 5000, 3, false);
    struct ec_backend_args args = {.uargs = {.k = 4, .m = 2}};
    const struct ec_backend_op_stubs *ops = backend_rm_trace.ops;
    void *instance = ops->init(&args, NULL);
    assert_non_null(instance);
    assert_int_equal(ops->element_size(instance), args.uargs.w);

    size_t size = sample.size - RMEC_HEADER_SIZE;
    char *payloads[6];
    for (size_t i = 0; i < 6; i++)
        payloads[i] =
            i < 4 ? memcpy(dirty(size), sample.fragment[i] + RMEC_HEADER_SIZE, size) : dirty(size);
    assert_int_equal(ops->encode(instance, payloads, payloads + 4, (int)size), 0);
    memset(payloads[0], 0xa5, size);
    memset(payloads[4], 0xa5, size);
    assert_int_equal(
        ops->reconstruct(instance, payloads, payloads + 4, (int[]){0, 4, -1}, 4, (int)size), 0);
    assert_int_equal(ops->decode(instance, payloads, payloads + 4, (int[]){0, 4, -1}, (int)size),
                     0);
    assert_int_equal(ops->encode(instance, payloads, payloads + 4, (int)size - 1), -EINVALIDPARAMS);
    for (size_t i = 0; i < 6; i++) {
        assert_true(memcmp(payloads[i], sample.fragment[i] + RMEC_HEADER_SIZE, size) == 0);
        free(payloads[i]);
    }
    ops->exit(instance);
    args.uargs.priv_args2 = "rm_layered:4+2";
    assert_null(ops->init(&args, NULL));
    sample_free(&sample);
    rmec_code_destroy(code);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_backend_and_librmec_write_and_read_the_same_fragments),
        cmocka_unit_test(bad_shapes_are_refused),
        cmocka_unit_test(singular_foreign_and_forged_input_is_refused),
        cmocka_unit_test(a_damaged_source_is_routed_around_or_refused),
        cmocka_unit_test(damage_that_no_spare_fragment_shows_is_refused),
        cmocka_unit_test(the_families_refuse_each_others_fragments),
        cmocka_unit_test(fragments_that_are_a_few_bytes_short_are_refused),
        cmocka_unit_test(data_that_is_past_the_limit_but_within_its_padding_is_repaired),
        cmocka_unit_test(fragments_needed_gives_a_local_group_and_checks_its_indexes),
        cmocka_unit_test(the_operations_run_on_bare_payloads),
    };
    /* With no syslog daemon, liberasurecode would write each refusal to the console. */
    setlogmask(LOG_MASK(LOG_EMERG));
    return cmocka_run_group_tests(tests, NULL, NULL);
}
