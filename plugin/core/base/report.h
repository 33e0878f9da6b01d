/* Filling in a struct rmec_report. Inside the library a report is never NULL. */
#ifndef RMEC_BASE_REPORT_H
#define RMEC_BASE_REPORT_H

#include <rmec.h>

/* Clears and returns the caller's report, or `spare` if the caller gave none. */
struct rmec_report *report_begin(struct rmec_report *report, struct rmec_report *spare);

void report_say(struct rmec_report *report, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* A macro, so that static analysis sees which status comes back. */
#define FAIL(report, status, ...) (report_say(report, __VA_ARGS__), (enum rmec_status)(status))
#define FAIL_MEMORY(report) FAIL(report, RMEC_NO_MEMORY, "out of memory")
#define FAIL_NULL(report) FAIL(report, RMEC_INVALID, "%s: an argument is NULL", __func__)

/* Stores the length of a result, and fails if the caller has no room for it. */
enum rmec_status report_size(struct rmec_report *report, size_t needed, size_t capacity,
                             size_t *size);

/* Fails unless the `reserved` member of a caller's struct is zero. */
enum rmec_status report_reserved(struct rmec_report *report, const uint64_t reserved[4]);

struct set_text {
    char text[200];
};

/* "0 2 5", cut short with "..." if it is very long. */
struct set_text set_text(struct rmec_set set);

#endif
