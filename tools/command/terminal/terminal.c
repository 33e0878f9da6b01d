#include "terminal.h"

#include <errno.h>
#include <stdarg.h>
#include <time.h>
#include <unistd.h>

#include "base/base.h"
#include "base/set.h"

#define BAR_WIDTH 30
#define REDRAWS_PER_SECOND 10

static bool bar_visible;
static bool muted;

void say_nothing(bool nothing)
{
    muted = nothing;
}

void say(const char *format, ...)
{
    if (muted)
        return;
    progress_clear();
    va_list arguments;
    va_start(arguments, format);
    fputs("rmec: ", stderr);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
}

bool refuse_errno(const char *action, const char *path)
{
    return REFUSE("cannot %s %s: %s", action, path, strerror(errno));
}

enum exit_code explain(enum rmec_status status, const struct rmec_report *report)
{
    say("%s", report->message);
    return status == RMEC_INVALID || status == RMEC_BAD_SPEC || status == RMEC_BAD_QUERY ? BAD_USAGE
                                                                                         : FAILED;
}

void warn_unverifiable(const struct rmec_code *code)
{
    say("warning: nothing was left to check this rebuild with. If a source was rotten or from "
        "another stripe, the result is wrong, and no later check of these archives can tell: rmec "
        "verify will call them sound. Compare the object with its own checksum, such as its ETag");
    if (strncmp(rmec_code_spec(code), "jerasure", strlen("jerasure")) == 0)
        say("warning: the result is also wrong if Jerasure wrote with w = 8 or 32: the headers do "
            "not say, and rmec takes them for w = 16");
}

struct size_text size_text(uint64_t bytes)
{
    static const char *const units[] = {"bytes", "KiB", "MiB", "GiB", "TiB", "PiB"};
    struct size_text result;
    double value = (double)bytes;
    size_t unit = 0;
    for (; value >= 1024 && unit + 1 < COUNT_OF(units); unit++)
        value /= 1024;
    snprintf(result.text, sizeof result.text, "%.*f %s", unit ? 2 : 0, value, units[unit]);
    return result;
}

void print_indexes(FILE *stream, const struct rmec_set *set, const char *separator)
{
    SET_FOR_EACH (index, set)
        fprintf(stream, "%s%u", index == set_next(set, 0) ? "" : separator, index);
}

void progress_show(const char *verb, uint64_t done, uint64_t total)
{
    static long long last_tick;
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    long long tick =
        now.tv_sec * REDRAWS_PER_SECOND + now.tv_nsec / (1000000000 / REDRAWS_PER_SECOND);
    if (tick == last_tick || !isatty(STDERR_FILENO))
        return;
    last_tick = tick;
    bar_visible = true;

    fprintf(stderr, "\r%s ", verb);
    if (total >= done && total > 0) {
        double share = (double)done / (double)total;
        char bar[BAR_WIDTH + 1] = {0};
        memset(bar, '-', BAR_WIDTH);
        memset(bar, '#', (size_t)(share * BAR_WIDTH));
        fprintf(stderr, "[%s] %3.0f%% ", bar, 100 * share);
    }
    fprintf(stderr, "%s\033[K", size_text(done).text);
}

void progress_note(const char *subject)
{
    bar_visible = isatty(STDERR_FILENO);
    if (bar_visible)
        fprintf(stderr, "\rplanning %s\033[K", subject);
}

void progress_clear(void)
{
    if (bar_visible)
        fputs("\r\033[K", stderr);
    bar_visible = false;
}
