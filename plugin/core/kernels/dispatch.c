/* Which kernel runs. */
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/report.h"
#include "kernels/kernel.h"

static const struct kernel *const fastest_first[] = {
#if defined(__x86_64__)
    &kernel_avx512, &kernel_avx2, &kernel_sse2,
#elif defined(__aarch64__)
    &kernel_neon,
#endif
    &kernel_portable};

static _Atomic(const struct kernel *) chosen;

static const struct kernel *available(unsigned position)
{
    for (size_t i = 0; i < COUNT_OF(fastest_first); i++)
        if (fastest_first[i]->supported() && position-- == 0)
            return fastest_first[i];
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
    const char *name = getenv("RMEC_KERNEL");
    const struct kernel *first_choice = name && *name ? find(name) : available(0);
    return atomic_compare_exchange_strong(&chosen, &kernel, first_choice) ? first_choice : kernel;
}

static enum rmec_status fail_unknown(const char *name, struct rmec_report *report)
{
    report_say(report, "no kernel '%.40s' runs on this CPU; choose from:", name);
    for (unsigned i = 0; available(i); i++)
        report_say(report, "%s %s", report->message, available(i)->name);
    return RMEC_INVALID;
}

enum rmec_status kernel_check(struct rmec_report *report)
{
    if (choose())
        return RMEC_OK;
    fail_unknown(getenv("RMEC_KERNEL"), report);
    return FAIL(report, RMEC_INVALID, "RMEC_KERNEL: %s", report->message);
}

const struct kernel *kernel_current(void)
{
    const struct kernel *kernel = choose();
    return kernel ? kernel : &kernel_portable;
}

void kernel_use(const struct kernel *kernel)
{
    atomic_store(&chosen, kernel);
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
    kernel_use(kernel);
    return RMEC_OK;
}
