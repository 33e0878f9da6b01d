/* Which kernel runs. */
#include <stdatomic.h>
#include <stdio.h>

#include "base/environment.h"
#include "base/report.h"
#include "kernels/kernel.h"

#define UP_TO_AVX2 (FEATURE_SSSE3 | FEATURE_AVX2)
#define UP_TO_AVX512 (UP_TO_AVX2 | FEATURE_AVX512)

static const struct kernel fastest_first[] = {
#if defined(__x86_64__)
    {"avx512-gfni", UP_TO_AVX512 | FEATURE_GFNI, &routines_avx512},
    {"avx512", UP_TO_AVX512, &routines_avx512},
    {"avx2-gfni", UP_TO_AVX2 | FEATURE_GFNI, &routines_avx2},
    {"avx2", UP_TO_AVX2, &routines_avx2},
    {"ssse3", FEATURE_SSSE3, &routines_sse2},
    {"sse2", 0, &routines_sse2},
#elif defined(__aarch64__)
    {"neon", FEATURE_NEON, &routines_neon},
#endif
    {"portable", 0, &routines_portable},
};

static _Atomic(const struct kernel *) chosen;
static _Atomic(enum generation) generation;

static unsigned cpu_features(void)
{
    unsigned features = 0;
#if defined(__x86_64__)
    if (__builtin_cpu_supports("ssse3"))
        features |= FEATURE_SSSE3;
    if (__builtin_cpu_supports("avx2"))
        features |= FEATURE_AVX2;
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw"))
        features |= FEATURE_AVX512;
    if (__builtin_cpu_supports("gfni"))
        features |= FEATURE_GFNI;
#elif defined(__aarch64__)
    features |= FEATURE_NEON;
#endif
    return features;
}

static const struct kernel *available(unsigned position)
{
    unsigned lacking = ~cpu_features();
    for (size_t i = 0; i < COUNT_OF(fastest_first); i++)
        if (!(fastest_first[i].features & lacking) && position-- == 0)
            return &fastest_first[i];
    return NULL;
}

static const struct kernel *find(const char *name)
{
    const struct kernel *kernel = available(0);
    for (unsigned next = 1; kernel && strcmp(kernel->name, name) != 0; next++)
        kernel = available(next);
    return kernel;
}

static const struct kernel *choose(void)
{
    const struct kernel *kernel = atomic_load(&chosen);
    if (kernel)
        return kernel;
    const char *name = environment_get(VARIABLE_KERNEL);
    const struct kernel *first_choice = *name ? find(name) : available(0);
    return atomic_compare_exchange_strong(&chosen, &kernel, first_choice) ? first_choice : kernel;
}

/* 0 if the variable makes no sense. */
static enum generation choose_generation(void)
{
    enum generation when = atomic_load(&generation);
    if (when)
        return when;
    const char *value = environment_get(VARIABLE_JIT);
    if (strcmp(value, "0") == 0)
        atomic_compare_exchange_strong(&generation, &when, GENERATE_NEVER);
    else if (!*value || strcmp(value, "1") == 0)
        atomic_compare_exchange_strong(&generation, &when, GENERATE_WHEN_HOT);
    return atomic_load(&generation);
}

static enum rmec_status fail_unknown(const char *name, struct rmec_report *report)
{
    report_say(report, "no kernel '%.40s' runs on this CPU; choose from:", name);
    for (unsigned i = 0; available(i); i++)
        report_say(report, "%s %s", report->message, available(i)->name);
    return RMEC_INVALID;
}

static enum rmec_status require_sound(const struct kernel *kernel, struct rmec_report *report)
{
    if (routines_are_sound(kernel->routines))
        return RMEC_OK;
    return FAIL(report, RMEC_INVALID,
                "the kernel '%s' gives wrong answers, so this build or CPU is faulty: "
                "RMEC_KERNEL can choose another",
                kernel->name);
}

enum rmec_status kernel_check(struct rmec_report *report)
{
    if (!choose_generation())
        return FAIL(report, RMEC_INVALID, "RMEC_JIT must be 0 or 1, not '%.40s'",
                    environment_get(VARIABLE_JIT));
    const struct kernel *kernel = choose();
    if (kernel)
        return require_sound(kernel, report);
    fail_unknown(environment_get(VARIABLE_KERNEL), report);
    return FAIL(report, RMEC_INVALID, "RMEC_KERNEL: %s", report->message);
}

const struct kernel *kernel_current(void)
{
    const struct kernel *kernel = choose();
    return kernel ? kernel : &fastest_first[COUNT_OF(fastest_first) - 1];
}

void kernel_use(const struct kernel *kernel)
{
    atomic_store(&chosen, kernel);
}

enum generation kernel_generation(void)
{
    enum generation when = choose_generation();
    return when ? when : GENERATE_NEVER;
}

void kernel_use_generation(enum generation when)
{
    atomic_store(&generation, when);
}

const char *rmec_kernel_available(unsigned position)
{
    const struct kernel *kernel = available(position);
    return kernel ? kernel->name : NULL;
}

const char *rmec_kernel(void)
{
    const struct kernel *kernel = choose();
    return kernel ? kernel->name : NULL;
}

enum rmec_status rmec_kernel_select(const char *name, struct rmec_report *report)
{
    struct rmec_report spare;
    report = report_begin(report, &spare);
    if (!name)
        return FAIL_NULL(report);
    const struct kernel *kernel = find(name);
    if (!kernel)
        return fail_unknown(name, report);
    enum rmec_status status = require_sound(kernel, report);
    if (!status)
        kernel_use(kernel);
    return status;
}
