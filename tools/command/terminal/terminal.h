/* What a person sees: messages, sizes and a progress bar. */
#ifndef RMEC_COMMAND_TERMINAL_H
#define RMEC_COMMAND_TERMINAL_H

#include "../command.h"

/* Writes "rmec: ..." as a line on standard error. */
void say(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* For a second look, which would say it all again. */
void say_nothing(bool nothing);

/* Says why, and is false. */
#define REFUSE(...) (say(__VA_ARGS__), false)

/* Says what errno holds, about `path`. Returns false. */
bool refuse_errno(const char *action, const char *path);

/* Says what the library reported, and returns the exit code that goes with `status`. */
enum exit_code explain(enum rmec_status status, const struct rmec_report *report);

/* For another backend's fragments, which have no tag, after a rebuild that was not verified. */
void warn_unverifiable(const struct rmec_code *code);

struct size_text {
    char text[24];
};

/* "1.50 MiB" */
struct size_text size_text(uint64_t bytes);

void print_indexes(FILE *stream, const struct rmec_set *set, const char *separator);

/* Draws a bar if standard error is a terminal. `total` is 0 if it is not known. */
void progress_show(const char *verb, uint64_t done, uint64_t total);

/* The same for work that is not counted in bytes. */
void progress_note(const char *subject);
void progress_clear(void);

#endif
