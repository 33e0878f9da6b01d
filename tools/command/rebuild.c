/* rmec rebuild */
#include <stdlib.h>
#include <unistd.h>

#include "base/set.h"
#include "directory.h"
#include "input.h"
#include "output.h"
#include "terminal.h"

struct rebuilder {
    const struct request *request;
    struct directory directory;
    size_t count;
    struct input input[RMEC_MAX_FRAGMENTS];
    struct rmec_info info[RMEC_MAX_FRAGMENTS];
    struct rmec_buffer traces[RMEC_MAX_FRAGMENTS];
    struct rmec_plan *plan;
    struct output *output[RMEC_MAX_FRAGMENTS];
    uint8_t *fragments;
    size_t capacity;
    uint64_t offset;
};

/* Reads the next trace from each file. At the end, traces[0].size is 0. */
static bool read_traces(struct rebuilder *rebuilder)
{
    for (size_t i = 0; i < rebuilder->count; i++) {
        if (!input_next(&rebuilder->input[i], rmec_trace_inspect, &rebuilder->info[i]))
            return false;
        rebuilder->traces[i] =
            (struct rmec_buffer){rebuilder->input[i].bytes, rebuilder->info[i].size};
        if (!rebuilder->traces[i].size != !rebuilder->traces[0].size)
            return REFUSE("%s ends before the other traces",
                          rebuilder->input[rebuilder->traces[i].size ? 0 : i].name);
    }
    return true;
}

static bool refuse_traces(const struct rebuilder *rebuilder, const struct rmec_report *report)
{
    say("%s", report->message);
    for (size_t i = 0; i < rebuilder->count; i++)
        if (rmec_set_has(&report->bad, rebuilder->info[i].index))
            say("%s is at fault; plan again with --unavailable %u", rebuilder->input[i].name,
                rebuilder->info[i].index);
    return false;
}

/* Whether an archive has a sound header at the current offset, and if so whether it is `rebuilt`'s.
 */
static bool has_header(const struct rebuilder *rebuilder, unsigned index,
                       const struct rmec_info *rebuilt, bool *same)
{
    uint64_t length;
    struct rmec_info info;
    struct rmec_report report;
    int fd = archive_open(&rebuilder->directory, index, &length);
    if (fd < 0)
        return false;
    enum rmec_status status = archive_inspect(fd, rebuilder->offset, &info, &report);
    close(fd);
    *same = !status && info.index == index && same_segment(&info, rebuilt);
    return status != RMEC_BAD_FRAGMENT;
}

/* A damaged archive of this stripe may be replaced. Another stripe is not touched. */
static bool check_directory(const struct rebuilder *rebuilder, const uint8_t *fragment, size_t size)
{
    const struct rmec_set *lost = &rebuilder->request->loss.lost;
    struct rmec_info rebuilt;
    rmec_fragment_inspect(fragment, size, &rebuilt, NULL);
    bool ours = false;
    bool others = false;
    for (unsigned index = 0; index < RMEC_MAX_FRAGMENTS; index++) {
        bool same = false;
        if ((rebuilder->offset && !rmec_set_has(lost, index)) ||
            !has_header(rebuilder, index, &rebuilt, &same))
            continue;
        /* Without a tag, two stripes of one length look alike. */
        bool certain = same && rebuilt.spec[0] && rmec_plan_verifies(rebuilder->plan);
        if (rmec_set_has(lost, index) && !certain)
            return REFUSE("%s exists, and %s; move it away first",
                          archive_path(&rebuilder->directory, index).text,
                          same ? "may be the better copy" : "is from another stripe");
        ours |= same;
        others |= !same;
    }
    return ours || !others ||
           REFUSE("%s holds another stripe; choose another directory", rebuilder->directory.path);
}

static bool rebuild_segment(struct rebuilder *rebuilder)
{
    const struct rmec_set *lost = &rebuilder->request->loss.lost;
    struct rmec_report report;
    size_t size = 0;
    if (rmec_rebuild(rebuilder->plan, rebuilder->traces, rebuilder->count, NULL, 0, &size,
                     &report) != RMEC_NO_ROOM)
        return refuse_traces(rebuilder, &report);
    if (!reserve(&rebuilder->fragments, &rebuilder->capacity, set_count(*lost) * size))
        return false;
    void *fragments[RMEC_MAX_FRAGMENTS];
    for (size_t i = 0; i < set_count(*lost); i++)
        fragments[i] = rebuilder->fragments + i * size;
    if (rmec_rebuild(rebuilder->plan, rebuilder->traces, rebuilder->count, fragments, size, &size,
                     &report))
        return refuse_traces(rebuilder, &report);
    if (!check_directory(rebuilder, rebuilder->fragments, size))
        return false;

    const uint8_t *next = rebuilder->fragments;
    SET_FOR_EACH (index, lost) {
        if (!output_write(rebuilder->output[index], next, size))
            return false;
        next += size;
    }
    rebuilder->offset += size;
    progress_show("rebuilding", rebuilder->input[0].consumed, rebuilder->input[0].length);
    return true;
}

static bool rebuild_archives(struct rebuilder *rebuilder)
{
    const struct request *request = rebuilder->request;
    if (!directory_open(&rebuilder->directory, request->operands[0], FOR_CREATING))
        return false;
    struct permissions permissions = permissions_from(rebuilder->input[0].fd);
    directory_give(&rebuilder->directory, &permissions);
    SET_FOR_EACH (index, &request->loss.lost)
        if (!(rebuilder->output[index] = output_open_archive(
                  archive_path(&rebuilder->directory, index).text, &permissions)))
            return false;
    while (rebuilder->traces[0].size)
        if (!rebuild_segment(rebuilder) || !read_traces(rebuilder))
            return false;
    return outputs_commit(rebuilder->output, RMEC_MAX_FRAGMENTS);
}

static void print_outcome(const struct rebuilder *rebuilder)
{
    uint64_t moved = 0;
    for (size_t i = 0; i < rebuilder->count; i++)
        moved += rebuilder->input[i].consumed;
    progress_clear();
    printf("Rebuilt ");
    print_indexes(stdout, &rebuilder->request->loss.lost, " ");
    printf(" from %zu traces of %s in all (%.2f fragments). %s\n", rebuilder->count,
           size_text(moved).text, (double)moved / (double)rebuilder->offset,
           rmec_plan_verifies(rebuilder->plan)
               ? "The result is verified."
               : "The result is unverified: the traces have no redundancy to check it with.");
}

static enum exit_code rebuild(struct rebuilder *rebuilder)
{
    const struct request *request = rebuilder->request;
    for (size_t i = 0; i < rebuilder->count; i++)
        if (!input_open(&rebuilder->input[i], request->operands[1 + i]))
            return FAILED;
    if (!read_traces(rebuilder))
        return FAILED;
    struct rmec_report report;
    enum rmec_status status =
        rmec_plan_from_traces(request->code, &request->loss.lost, rebuilder->traces,
                              rebuilder->count, &rebuilder->plan, &report);
    if (status)
        return explain(status, &report);
    if (!rebuild_archives(rebuilder))
        return FAILED;
    print_outcome(rebuilder);
    return DONE;
}

enum exit_code run_rebuild(const struct request *request)
{
    struct rebuilder rebuilder = {.request = request, .count = request->operand_count - 1};
    enum exit_code result = rebuild(&rebuilder);
    outputs_close(rebuilder.output, RMEC_MAX_FRAGMENTS);
    for (size_t i = 0; i < rebuilder.count; i++)
        input_close(&rebuilder.input[i]);
    rmec_plan_destroy(rebuilder.plan);
    free(rebuilder.fragments);
    directory_close(&rebuilder.directory);
    return result;
}
