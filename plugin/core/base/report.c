#include "base/report.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/set.h"

struct rmec_report *report_begin(struct rmec_report *report, struct rmec_report *spare)
{
    if (!report)
        report = spare;
    memset(report, 0, offsetof(struct rmec_report, message) + 1);
    return report;
}

void report_say(struct rmec_report *report, const char *format, ...)
{
    /* An argument may be the message so far. */
    char message[sizeof report->message];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    memcpy(report->message, message, strlen(message) + 1);
}

enum rmec_status report_size(struct rmec_report *report, size_t needed, size_t capacity,
                             size_t *size)
{
    *size = needed;
    if (needed > capacity)
        return FAIL(report, RMEC_NO_ROOM, "the result needs %zu bytes, the buffer has %zu", needed,
                    capacity);
    return RMEC_OK;
}

enum rmec_status report_reserved(struct rmec_report *report, const uint64_t reserved[4])
{
    if (reserved[0] | reserved[1] | reserved[2] | reserved[3])
        return FAIL(report, RMEC_INVALID,
                    "a reserved member is set: zero the struct first, or upgrade rmec");
    return RMEC_OK;
}

struct set_text set_text(struct rmec_set set)
{
    struct set_text result = {"none"};
    size_t used = 0;
    SET_FOR_EACH (index, &set) {
        size_t room = sizeof result.text - used;
        if (room < sizeof " 255 ...") {
            snprintf(result.text + used, room, " ...");
            break;
        }
        used += (size_t)snprintf(result.text + used, room, used ? " %u" : "%u", index);
    }
    return result;
}
