#include <sys/mman.h>
#include <unistd.h>
#include <zlib.h>

#include "every_kernel.h"
#include "formats/checksum.h"
#include "kernels/jit/jit.h"
#include "kernels/jit/pages.h"
#include "kernels/layout.h"
#include "kernels/program.h"
#include "kernels/signature.h"
#include "reference.h"
#include "scalar/scalar.h"
#include "support.h"

static const size_t lengths[] = {0,   1,   15,  31,   32,   33,   63,  65,
                                 255, 256, 257, 1023, 1024, 1025, 2600};

static void compare_program(const struct bitmatrix *matrix, unsigned planes, size_t length)
{
    struct program program = {0};
    uint8_t *streams[MAX_STREAMS] = {0};
    for (unsigned i = 0; i < matrix->columns / planes; i++) {
        program_add_input(&program, planes);
        streams[i] = random_bytes(planes * length, i);
    }
    uint8_t **outputs = streams + program.inputs;
    for (unsigned i = 0; i < matrix->rows / planes; i++) {
        program_add_output(&program, planes);
        outputs[i] = dirty(planes * length);
    }
    struct runner runner;
    assert_true(program_link(&program, matrix));
    assert_true(runner_open(&runner, &program, length));
    /* Wrong code would only give way to the interpreter. */
    assert_int_equal(runner.code != NULL,
                     runner.routines->isa && kernel_generation() == GENERATE_AT_ONCE);
    runner_run(&runner, (const uint8_t *const *)streams, outputs, length);

    for (unsigned row = 0; row < matrix->rows; row++) {
        for (size_t at = 0; at < length; at++) {
            uint8_t sum = 0;
            for (unsigned column = 0; column < matrix->columns; column++)
                if (bitmatrix_get(matrix, row, column))
                    sum ^= streams[column / planes]
                                  [reference_offset(planes, length, column % planes, at)];
            assert_int_equal(
                outputs[row / planes][reference_offset(planes, length, row % planes, at)], sum);
        }
    }
    for (unsigned i = 0; i < program.inputs + program.outputs; i++)
        free(streams[i]);
    runner_close(&runner);
    program_free(&program);
}

TEST(a_program_multiplies_by_random_matrices)
{
    struct rng rng = {1};
    for (unsigned kernel = 0; use_kernel(kernel); kernel++) {
        for (size_t i = 0; i < COUNT_OF(lengths); i++) {
            unsigned planes = 1 + rng_below(&rng, 8);
            unsigned density = 2 + rng_below(&rng, 3);
            struct bitmatrix matrix;
            assert_true(bitmatrix_init(&matrix, planes * (1 + rng_below(&rng, 12)),
                                       planes * (1 + rng_below(&rng, 14))));
            for (unsigned cell = 0; cell < matrix.rows * matrix.columns; cell++)
                if (!rng_below(&rng, density))
                    bitmatrix_flip(&matrix, cell / matrix.columns, cell % matrix.columns);
            compare_program(&matrix, planes, lengths[i]);
            bitmatrix_free(&matrix);
        }
    }
}

TEST(signatures_follow_their_definition)
{
    for (unsigned kernel = 0; use_kernel(kernel); kernel++) {
        for (size_t i = 0; i < COUNT_OF(lengths); i++) {
            unsigned planes = 1 + (unsigned)i;
            uint8_t *stream = random_bytes(planes * lengths[i], i);
            uint32_t signatures[MAX_PLANES];
            sign_stream(stream, planes, lengths[i], signatures);
            for (unsigned plane = 0; plane < planes; plane++)
                assert_int_equal(signatures[plane],
                                 reference_signature(stream, planes, lengths[i], plane));
            free(stream);
        }
    }
}

TEST(the_crc_is_zlibs_at_every_length)
{
    uint8_t *bytes = random_bytes(200000, 2);
    for (size_t size = 0; size < 190000; size += 1 + size / 37)
        assert_int_equal(checksum(CRC_ZLIB, bytes + size % 7, size),
                         crc32_z(0, bytes + size % 7, size));
    free(bytes);
}

static void compare_conversion(unsigned planes, size_t size)
{
    struct layout layout = {planes, true, size};
    size_t length = layout_plane_size(&layout);
    size_t width = planes / 8;
    uint8_t *payload = random_bytes(size, size);
    uint8_t *back = dirty(size);
    uint8_t *stream = dirty(planes * length);
    for (size_t offset = 0; offset < length; offset += layout_piece(&layout, 0)) {
        layout_read(&layout, payload, offset, stream + offset * planes);
        layout_write(&layout, back, offset, stream + offset * planes);
    }
    assert_true(memcmp(back, payload, size) == 0);

    /* Bit r of a plane's word comes from the symbol at the same place in row r of the tile. */
    for (unsigned row = 0; row < planes; row++) {
        for (size_t at = 0; at < length; at += width) {
            size_t from = reference_offset(planes, length, row, at);
            unsigned symbol =
                from >= size ? 0 : payload[from] | (width > 1 ? payload[from + 1] * 256U : 0);
            assert_int_equal(reference_symbol(stream, planes, length, 8 * at + row), symbol);
        }
    }
    free(payload);
    free(back);
    free(stream);
}

TEST(bytes_and_words_turn_into_planes_and_back)
{
    static const size_t sizes[] = {2,    14,   18,   2046, 2048,  2050,
                                   4094, 4096, 4098, 8190, 16382, 16386};
    for (unsigned kernel = 0; use_kernel(kernel); kernel++) {
        for (size_t i = 0; i < COUNT_OF(sizes); i++) {
            compare_conversion(8, sizes[i] - 1);
            compare_conversion(8, sizes[i]);
            compare_conversion(16, sizes[i]);
        }
    }
}

#define FENCE_SPAN ((size_t)1 << 17)

/* `size` bytes that end where an inaccessible page begins. */
static uint8_t *fenced(uint8_t *arena, size_t slot, size_t size)
{
    uint8_t *guard = arena + (2 * slot + 1) * FENCE_SPAN;
    assert_int_equal(mprotect(guard, FENCE_SPAN, PROT_NONE), 0);
    return memset(guard - size, 0xa5, size);
}

static void work_against_the_fence(uint8_t *arena, const struct rmec_code *code,
                                   const struct rmec_plan *plan, size_t data_size)
{
    struct sample expected = sample_make(code, data_size, 3, false);
    size_t size = expected.size;
    size_t slot = 0;
    uint8_t *data = memcpy(fenced(arena, slot++, data_size), expected.data, data_size);
    void *fragments[RMEC_MAX_FRAGMENTS];
    struct rmec_buffer offer[RMEC_MAX_FRAGMENTS];
    for (unsigned i = 0; i < expected.n; i++)
        offer[i] = (struct rmec_buffer){fragments[i] = fenced(arena, slot++, size), size};
    assert_ok(rmec_encode(code, data, data_size, NULL, fragments, NULL));

    size_t written;
    assert_ok(rmec_decode(code, offer + 2, expected.n - 2, 0, fenced(arena, 0, data_size),
                          data_size, &written, NULL));
    assert_true(memcmp(data, expected.data, data_size) == 0);

    struct rmec_buffer traces[RMEC_MAX_FRAGMENTS];
    for (unsigned i = 1; i < expected.n; i++) {
        struct rmec_buffer query = rmec_plan_query(plan, i);
        assert_ok(rmec_trace_size(query.data, query.size, size, &written, NULL));
        void *trace = fenced(arena, slot++, written);
        assert_ok(
            rmec_trace(query.data, query.size, fragments[i], size, trace, written, &written, NULL));
        traces[i - 1] = (struct rmec_buffer){trace, written};
    }
    fenced(arena, 1, size);
    assert_ok(rmec_rebuild(plan, traces, expected.n - 1, fragments, size, &written, NULL));
    assert_true(memcmp(fragments[0], expected.fragment[0], size) == 0);
    sample_free(&expected);
}

TEST(no_kernel_needs_alignment_or_runs_past_a_buffer)
{
    /* Over an odd number of planes, 64 lengths give the buffers every offset in a cache line. */
    struct rmec_code *code = make_code("4+2");
    struct rmec_plan *plan = make_plan(code, (struct rmec_loss){.lost = SET(0)});
    size_t unit = (size_t)4 * rmec_code_planes(code);
    assert_int_equal(rmec_code_planes(code) % 2, 1);
    uint8_t *arena =
        mmap(NULL, 32 * FENCE_SPAN, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    assert_true(arena != MAP_FAILED);
    for (unsigned kernel = 0; use_kernel(kernel); kernel++)
        for (size_t length = 1024 - 32; length < 1024 + 32; length++)
            work_against_the_fence(arena, code, plan, length * unit - length % 2);
    munmap(arena, 32 * FENCE_SPAN);
    rmec_plan_destroy(plan);
    rmec_code_destroy(code);
}

TEST(one_kernel_encodes_a_second_traces_and_a_third_rebuilds)
{
    struct rmec_code *code = make_code("10+4");
    struct rmec_plan *plan = make_plan(code, (struct rmec_loss){.lost = SET(11)});
    for (unsigned first = 0; use_kernel(first); first++) {
        struct sample sample = sample_make(code, 54321, 4, true);
        for (unsigned second = 0; use_kernel(second); second++) {
            struct traces traces = traces_take(&sample, plan);
            for (unsigned third = 0; use_kernel(third); third++)
                assert_ok(try_rebuild(&sample, plan, &traces, NULL));
            traces_free(&traces);
        }
        sample_free(&sample);
    }
    rmec_plan_destroy(plan);
    rmec_code_destroy(code);
}

TEST(a_helper_keeps_its_program_from_one_fragment_to_the_next)
{
    struct rmec_code *code = make_code("10+4");
    struct rmec_plan *plan = make_plan(code, (struct rmec_loss){.lost = SET(0)});
    struct sample sample = sample_make(code, 100, 5, false);
    scalar_drop_helper_programs();
    size_t before = pages_bytes_in_use();
    /* Each fragment is one tile, so only a program that is kept grows hot. */
    for (unsigned round = 0; round <= HOT_TILES; round++) {
        struct traces traces = traces_take(&sample, plan);
        if (round == HOT_TILES) {
            assert_int_equal(pages_bytes_in_use() > before,
                             kernel_current()->routines->isa != NULL);
            assert_ok(try_rebuild(&sample, plan, &traces, NULL));
        }
        traces_free(&traces);
    }
    sample_free(&sample);
    rmec_plan_destroy(plan);
    rmec_code_destroy(code);
}

TEST(an_unknown_kernel_is_refused_with_the_choices)
{
    struct rmec_report report;
    assert_ok(rmec_kernel_select("portable", NULL));
    assert_int_equal(rmec_kernel_select("mmx", &report), RMEC_INVALID);
    assert_says(report, "portable");
    assert_string_equal(rmec_kernel(), "portable");
}

static void interpret_by_definition(const uint32_t *steps, size_t length, uint8_t *const *streams)
{
    for (const uint32_t *step = steps; step < steps + length; step += 2 + step[0]) {
        uint8_t *plane[8];
        for (size_t i = 0; i <= step[0]; i++)
            plane[i] = streams[step[1 + i] % OPERAND(0, 1)] + step[1 + i] / OPERAND(0, 1) * TILE;
        memset(plane[0], 0, TILE);
        for (size_t at = 0; at < step[0] * TILE; at++)
            plane[0][at % TILE] ^= plane[1 + at / TILE][at % TILE];
    }
}

static void transpose_by_definition(uint8_t *to, const uint8_t *from, unsigned planes, size_t tiles)
{
    memset(to, 0, tiles * planes * TILE);
    for (size_t bit = 0; bit < 8 * tiles * planes * TILE; bit++) {
        size_t row = bit / (8 * TILE) % planes;
        size_t plane = bit % planes;
        size_t moved = bit + (plane - row) * 8 * TILE + row - plane;
        to[moved / 8] |= (uint8_t)((from[bit / 8] >> bit % 8 & 1) << moved % 8);
    }
}

static void interpret_nothing(const uint32_t *steps, size_t length, uint8_t *const *streams)
{
    (void)steps;
    (void)length;
    (void)streams;
}

/* signatures_follow_their_definition speaks for the routines that are left as they are. */
TEST(the_known_answer_follows_from_the_definitions)
{
    static struct routines by_definition;
    by_definition = routines_portable;
    by_definition.interpret = interpret_by_definition;
    by_definition.transpose = transpose_by_definition;
    assert_true(routines_are_sound(&by_definition));
}

TEST(a_kernel_that_gives_another_answer_gets_no_data)
{
    const struct kernel *sound = kernel_current();
    struct routines routines = routines_portable;
    routines.interpret = interpret_nothing;
    kernel_use(&(struct kernel){"faulty", 0, &routines});
    struct rmec_code *code;
    struct rmec_report report;
    enum rmec_status status = rmec_code_create("4+2", &code, &report);
    kernel_use(sound);
    assert_int_equal(status, RMEC_INVALID);
    assert_says(report, "the kernel 'faulty' gives wrong answers");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_program_multiplies_by_random_matrices),
        cmocka_unit_test(signatures_follow_their_definition),
        cmocka_unit_test(the_crc_is_zlibs_at_every_length),
        cmocka_unit_test(bytes_and_words_turn_into_planes_and_back),
        cmocka_unit_test(no_kernel_needs_alignment_or_runs_past_a_buffer),
        cmocka_unit_test(one_kernel_encodes_a_second_traces_and_a_third_rebuilds),
        cmocka_unit_test(a_helper_keeps_its_program_from_one_fragment_to_the_next),
        cmocka_unit_test(an_unknown_kernel_is_refused_with_the_choices),
        cmocka_unit_test(the_known_answer_follows_from_the_definitions),
        cmocka_unit_test(a_kernel_that_gives_another_answer_gets_no_data),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
