/* The promises about generated code. The linker sends mmap and mprotect through the wrappers here.
 */
#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "every_kernel.h"
#include "family/family.h"
#include "kernels/jit/isa.h"
#include "kernels/jit/jit.h"
#include "kernels/jit/pages.h"
#include "support.h"

static atomic_uint made_executable;
static atomic_uint writable_and_executable;
static int refusal; /* an errno for mprotect */

static void watch(int protection)
{
    made_executable += (protection & PROT_EXEC) != 0;
    writable_and_executable += (protection & PROT_EXEC) && (protection & PROT_WRITE);
}

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names. */
void *__real_mmap(void *, size_t, int, int, int, off_t),
    *__wrap_mmap(void *, size_t, int, int, int, off_t);
int __real_mprotect(void *, size_t, int), __wrap_mprotect(void *, size_t, int);

void *__wrap_mmap(void *start, size_t size, int protection, int flags, int file, off_t offset)
{
    watch(protection);
    return __real_mmap(start, size, protection, flags, file, offset);
}

int __wrap_mprotect(void *start, size_t size, int protection)
{
    watch(protection);
    if (!refusal)
        return __real_mprotect(start, size, protection);
    errno = refusal;
    return -1;
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

/* One stream of two planes in, and their sum out. */
static bool link_sum(struct program *program)
{
    *program = (struct program){0};
    program_add_input(program, 2);
    program_add_output(program, 1);
    return program_link(program, &(struct bitmatrix){1, 2, 1, (uint64_t[]){3}});
}

enum outcome {
    WRONG,
    INTERPRETED,
    GENERATED
};

/* It claims to have `tiles` to do. Threads and children call it, so it asserts nothing. */
static enum outcome run_sum(const struct program *program, size_t tiles)
{
    uint8_t input[2 * TILE];
    uint8_t output[TILE] = {0};
    for (size_t at = 0; at < sizeof input; at++)
        input[at] = (uint8_t)(at * at / 7);
    struct runner runner;
    if (!runner_open(&runner, program, tiles * TILE))
        return WRONG;
    runner_run(&runner, (const uint8_t *[]){input}, (uint8_t *[]){output}, TILE);
    runner_close(&runner);
    for (size_t at = 0; at < TILE; at++)
        if (output[at] != (input[at] ^ input[TILE + at]))
            return WRONG;
    return runner.code ? GENERATED : INTERPRETED;
}

static enum outcome run_new_sum(void)
{
    struct program program;
    enum outcome outcome = link_sum(&program) ? run_sum(&program, HOT_TILES) : WRONG;
    program_free(&program);
    return outcome;
}

static bool the_variable_forbids(void)
{
    setenv("RMEC_JIT", "0", 1);
    return run_new_sum() == INTERPRETED && !made_executable;
}

static bool nonsense_is_refused_until_corrected(void)
{
    struct rmec_code *code;
    struct rmec_report report;
    setenv("RMEC_JIT", "off", 1);
    if (rmec_code_create("4+2", &code, &report) != RMEC_INVALID ||
        !strstr(report.message, "RMEC_JIT must be 0 or 1"))
        return false;
    setenv("RMEC_JIT", "1", 1);
    return run_new_sum() == GENERATED;
}

/* The variable is read once, so this comes first. */
TEST(the_user_can_forbid_it)
{
    assert_true(holds_in_child(the_variable_forbids));
    assert_true(holds_in_child(nonsense_is_refused_until_corrected));
}

TEST(a_program_gets_code_once_it_is_hot_and_takes_it_along_when_freed)
{
    struct program program;
    size_t before = pages_bytes_in_use();
    assert_true(link_sum(&program));
    assert_int_equal(run_sum(&program, HOT_TILES - 2), INTERPRETED);
    assert_int_equal(run_sum(&program, 1), INTERPRETED);
    assert_int_equal(pages_bytes_in_use(), before);
    assert_int_equal(run_sum(&program, 1), GENERATED);
    assert_int_equal(run_sum(&program, 1), GENERATED);
    assert_int_equal(pages_bytes_in_use(), before + (size_t)getpagesize());
    program_free(&program);
    assert_int_equal(pages_bytes_in_use(), before);
}

/* A random matrix over streams of every width. */
static struct program link_random(struct rng *rng, unsigned inputs, unsigned outputs,
                                  unsigned percent)
{
    struct program program = {0};
    unsigned planes[2] = {0};
    for (unsigned stream = 0; stream < inputs + outputs; stream++) {
        unsigned count = rng_below(rng, MAX_PLANES) + (stream >= inputs || rng_below(rng, 2));
        (stream < inputs ? program_add_input : program_add_output)(&program, count);
        planes[stream >= inputs] += count;
    }
    struct bitmatrix matrix;
    assert_true(bitmatrix_init(&matrix, planes[1], planes[0]));
    for (unsigned cell = 0; cell < matrix.rows * matrix.columns; cell++)
        if (rng_below(rng, 100) < percent)
            bitmatrix_flip(&matrix, cell / matrix.columns, cell % matrix.columns);
    assert_true(program_link(&program, &matrix));
    bitmatrix_free(&matrix);
    return program;
}

static bool gets_code(struct rng *rng, unsigned inputs, unsigned outputs, unsigned percent)
{
    struct program program = link_random(rng, inputs, outputs, percent);
    bool got = jit_code(&program, kernel_current()->routines, HOT_TILES) != NULL;
    program_free(&program);
    return got;
}

TEST(the_code_for_matrices_of_any_form_passes_its_check)
{
    static const unsigned percents[] = {0, 2, 10, 50, 90, 100};
    struct rng rng = {1};
    for (unsigned kernel = 0; use_kernel(kernel); kernel++) {
        if (!kernel_current()->routines->isa || kernel_generation() == GENERATE_NEVER)
            continue;
        for (unsigned round = 0; round < 36; round++)
            assert_true(gets_code(&rng, rng_below(&rng, 9), 1 + rng_below(&rng, 5),
                                  percents[round % COUNT_OF(percents)]));
        assert_true(gets_code(&rng, RMEC_MAX_FRAGMENTS - 1, 1, 50));
        assert_true(gets_code(&rng, 1, RMEC_MAX_FRAGMENTS - 1, 10));
    }
    assert_false(gets_code(&rng, 150, 150, 90));
}

static void add_nothing(struct assembly *code, const struct addition *addition)
{
    (void)code;
    (void)addition;
}

TEST(wrong_code_is_never_used)
{
    const struct kernel *sound = kernel_current();
    struct isa isa = *sound->routines->isa;
    struct routines routines = *sound->routines;
    isa.add = add_nothing;
    routines.isa = &isa;
    kernel_use(&(struct kernel){"faulty", 0, &routines});

    struct program program;
    size_t in_use = pages_bytes_in_use();
    unsigned tries = made_executable;
    assert_true(link_sum(&program));
    enum outcome first = run_sum(&program, HOT_TILES);
    enum outcome second = run_sum(&program, HOT_TILES);
    kernel_use(sound);
    assert_int_equal(first, INTERPRETED);
    assert_int_equal(second, INTERPRETED);
    assert_int_equal(made_executable, tries + 1);
    assert_int_equal(pages_bytes_in_use(), in_use);
    program_free(&program);
}

TEST(at_the_limit_programs_are_interpreted_until_there_is_room)
{
    size_t size = MOST_CODE_BYTES - pages_bytes_in_use() - (size_t)getpagesize();
    uint8_t *filler = calloc(size, 1);
    void *pages = pages_create(filler, size);
    assert_non_null(pages);
    struct program last;
    struct program waiting;
    assert_true(link_sum(&last) && link_sum(&waiting));
    assert_int_equal(run_sum(&last, HOT_TILES), GENERATED);
    assert_int_equal(run_sum(&waiting, HOT_TILES), INTERPRETED);
    assert_null(pages_create(filler, 1));
    assert_int_equal(pages_bytes_in_use(), MOST_CODE_BYTES);
    program_free(&last);
    assert_int_equal(run_sum(&waiting, HOT_TILES), GENERATED);
    program_free(&waiting);
    pages_destroy(pages, size);
    free(filler);
}

static const struct isa *sound_isa;
static unsigned assembled;

static void count_and_begin(struct assembly *code)
{
    assembled++;
    sound_isa->begin(code);
}

/* Until the caller goes back to the kernel that this returns, each assembly starts with `begin`. */
static const struct kernel *watch_assembly(void (*begin)(struct assembly *code))
{
    static struct isa isa;
    static struct routines routines;
    static const struct kernel watched = {"watched", 0, &routines};
    const struct kernel *sound = kernel_current();
    isa = *(sound_isa = sound->routines->isa);
    isa.begin = begin;
    routines = *sound->routines;
    routines.isa = &isa;
    kernel_use(&watched);
    return sound;
}

TEST(near_the_limit_code_that_does_not_fit_is_not_assembled_again_until_it_does)
{
    size_t size = MOST_CODE_BYTES - pages_bytes_in_use() - (size_t)getpagesize();
    uint8_t *filler = calloc(size, 1);
    void *pages = pages_create(filler, size);
    assert_non_null(pages);
    const struct kernel *sound = watch_assembly(count_and_begin);
    struct program wide = link_random(&(struct rng){2}, 100, 20, 50);
    for (unsigned round = 0; round < 5; round++)
        assert_null(jit_code(&wide, kernel_current()->routines, HOT_TILES));
    assert_int_equal(assembled, 1);
    assert_int_equal(run_new_sum(), GENERATED);
    pages_destroy(pages, size);
    assert_non_null(jit_code(&wide, kernel_current()->routines, HOT_TILES));
    kernel_use(sound);
    program_free(&wide);
    free(filler);
}

/* As systemd's MemoryDenyWriteExecute does. An emulator takes no filter, so there we refuse. */
static bool a_refusal_is_asked_for_once(void)
{
    struct sock_filter rules[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_mprotect, 0, 3),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args[2])),
        BPF_JUMP(BPF_JMP | BPF_JSET | BPF_K, PROT_EXEC, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) ||
        prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){COUNT_OF(rules), rules}))
        refusal = EPERM;
    size_t in_use = pages_bytes_in_use();
    made_executable = 0;
    enum outcome first = run_new_sum();
    return first == INTERPRETED && run_new_sum() == INTERPRETED && made_executable == 1 &&
           pages_bytes_in_use() == in_use;
}

TEST(the_system_can_forbid_it)
{
    assert_true(holds_in_child(a_refusal_is_asked_for_once));
}

TEST(a_lack_of_memory_forbids_nothing_for_good)
{
    refusal = ENOMEM;
    enum outcome outcome = run_new_sum();
    refusal = 0;
    assert_int_equal(outcome, INTERPRETED);
    assert_int_equal(run_new_sum(), GENERATED);
}

#define THREADS 4
#define CONTESTED 50

static struct program contested[CONTESTED];
static pthread_barrier_t start;

static void *contest(void *unused)
{
    bool right = true;
    for (unsigned i = 0; i < CONTESTED; i++) {
        pthread_barrier_wait(&start);
        right &= run_sum(&contested[i], HOT_TILES) == GENERATED;
    }
    return right ? unused : contested;
}

TEST(threads_that_generate_at_once_keep_one_copy)
{
    size_t before = pages_bytes_in_use();
    pthread_t threads[THREADS];
    assert_int_equal(pthread_barrier_init(&start, NULL, THREADS), 0);
    for (unsigned i = 0; i < CONTESTED; i++)
        assert_true(link_sum(&contested[i]));
    for (unsigned i = 0; i < THREADS; i++)
        assert_int_equal(pthread_create(&threads[i], NULL, contest, NULL), 0);
    for (unsigned i = 0; i < THREADS; i++) {
        void *failure;
        assert_int_equal(pthread_join(threads[i], &failure), 0);
        assert_null(failure);
    }
    assert_int_equal(pages_bytes_in_use(), before + CONTESTED * (size_t)getpagesize());
    for (unsigned i = 0; i < CONTESTED; i++)
        program_free(&contested[i]);
    pthread_barrier_destroy(&start);
}

static struct program inherited;
static bool child_was_right;

static bool old_and_new_programs_run(void)
{
    return run_sum(&inherited, HOT_TILES) == GENERATED && run_new_sum() == GENERATED;
}

/* The child finds the program half generated, as if another thread had been at it. */
static void begin_and_fork(struct assembly *code)
{
    static bool forked;
    sound_isa->begin(code);
    if (!forked) {
        forked = true;
        child_was_right = holds_in_child(old_and_new_programs_run);
    }
}

TEST(a_child_works_whether_it_is_forked_during_generation_or_after)
{
    const struct kernel *sound = watch_assembly(begin_and_fork);
    enum outcome outcome = link_sum(&inherited) ? run_sum(&inherited, HOT_TILES) : WRONG;
    kernel_use(sound);
    assert_int_equal(outcome, GENERATED);
    assert_true(child_was_right);
    assert_true(holds_in_child(old_and_new_programs_run));
    program_free(&inherited);
}

static struct sample busy;
static atomic_bool stop;

static bool decodes(void)
{
    struct rmec_buffer offer[RMEC_MAX_FRAGMENTS];
    return try_decode(&busy, offer, sample_offer(&busy, SET(0), offer), NULL) == RMEC_OK;
}

static void *crowd_the_cache(void *unused)
{
    struct pattern pattern = {set_below(busy.code->k), SET(busy.code->k), 0};
    while (!stop)
        cache_release(cache_acquire(busy.code->cache, &pattern));
    return unused;
}

TEST(a_child_can_use_the_cache_that_another_thread_was_in)
{
    struct rmec_code *code = make_code("4+2");
    busy = sample_make(code, 100, 1, false);
    /* So that the thread allocates nothing: a sanitizer's allocator does not survive a fork. */
    cache_release(cache_acquire(code->cache, &(struct pattern){set_below(4), SET(4), 0}));
    pthread_t thread;
    assert_int_equal(pthread_create(&thread, NULL, crowd_the_cache, NULL), 0);
    bool right = true;
    for (unsigned round = 0; right && round < 30; round++)
        right = holds_in_child(decodes);
    stop = true;
    assert_int_equal(pthread_join(thread, NULL), 0);
    assert_true(right);
    sample_free(&busy);
    rmec_code_destroy(code);
}

/* It comes last, and speaks for all the code that the others made. */
TEST(no_page_was_ever_writable_and_executable)
{
    assert_true(made_executable > CONTESTED);
    assert_int_equal(writable_and_executable, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_user_can_forbid_it),
        cmocka_unit_test(a_program_gets_code_once_it_is_hot_and_takes_it_along_when_freed),
        cmocka_unit_test(the_code_for_matrices_of_any_form_passes_its_check),
        cmocka_unit_test(wrong_code_is_never_used),
        cmocka_unit_test(at_the_limit_programs_are_interpreted_until_there_is_room),
        cmocka_unit_test(
            near_the_limit_code_that_does_not_fit_is_not_assembled_again_until_it_does),
        cmocka_unit_test(the_system_can_forbid_it),
        cmocka_unit_test(a_lack_of_memory_forbids_nothing_for_good),
        cmocka_unit_test(threads_that_generate_at_once_keep_one_copy),
        cmocka_unit_test(a_child_works_whether_it_is_forked_during_generation_or_after),
        cmocka_unit_test(a_child_can_use_the_cache_that_another_thread_was_in),
        cmocka_unit_test(no_page_was_ever_writable_and_executable),
    };
    unsetenv("RMEC_JIT");
    unsetenv("RMEC_KERNEL");
    /* Other architectures have the interpreter alone, and 77 tells Automake so. */
    return kernel_current()->routines->isa ? cmocka_run_group_tests(tests, NULL, NULL) : 77;
}
