/* rmec trace */
#include <stdlib.h>
#include <string.h>

#include "archive.h"
#include "input.h"
#include "output.h"
#include "terminal.h"

struct tracer {
    uint8_t query[RMEC_MAX_QUERY];
    size_t query_size;
    struct input input;
    struct output *output;
    uint8_t *trace;
    size_t capacity;
};

static bool parse_query(struct tracer *tracer, const char *text)
{
    size_t digits = strlen(text);
    if (digits % 2 || digits > 2 * sizeof tracer->query ||
        strspn(text, "0123456789abcdefABCDEF") != digits)
        return REFUSE("a query is up to %d bytes in hexadecimal; take one from rmec plan",
                      RMEC_MAX_QUERY);
    for (; *text; text += 2)
        tracer->query[tracer->query_size++] =
            (uint8_t)strtoul((char[]){text[0], text[1], 0}, NULL, 16);
    return true;
}

static bool trace_fragment(struct tracer *tracer, size_t fragment_size)
{
    struct rmec_report report;
    size_t size;
    if (!reserve(&tracer->trace, &tracer->capacity, fragment_size + RMEC_MAX_TRACE_HEADER))
        return false;
    if (rmec_trace(tracer->query, tracer->query_size, tracer->input.bytes, fragment_size,
                   tracer->trace, tracer->capacity, &size, &report))
        return REFUSE("%s: %s", tracer->input.name, report.message);
    progress_show("tracing", tracer->input.consumed, tracer->input.length);
    return output_write(tracer->output, tracer->trace, size);
}

enum exit_code run_trace(const struct request *request)
{
    struct tracer tracer = {0};
    struct rmec_report report;
    size_t size;
    if (!parse_query(&tracer, request->operands[0]))
        return BAD_USAGE;
    enum rmec_status status =
        rmec_trace_size(tracer.query, tracer.query_size, RMEC_HEADER_SIZE, &size, &report);
    if (status)
        return explain(status, &report);

    bool ok =
        input_open(&tracer.input, request->operands[1]) && spare_archive(request->operands[2]);
    struct permissions permissions = permissions_from(tracer.input.fd);
    ok = ok && (tracer.output = output_open(request->operands[2], &permissions));
    struct rmec_info info = {0};
    while (ok && (ok = input_next(&tracer.input, rmec_fragment_inspect, &info)) && info.size)
        ok = trace_fragment(&tracer, info.size);
    ok = ok && outputs_commit(&tracer.output, 1);
    outputs_close(&tracer.output, 1);
    input_close(&tracer.input);
    free(tracer.trace);
    return ok ? DONE : FAILED;
}
