/* rmec rebuild */
#include <stdlib.h>

#include "../archives/catalog.h"
#include "../files/input.h"
#include "../files/output.h"
#include "../terminal/terminal.h"
#include "base/set.h"

struct rebuilder {
    const struct request *request;
    struct directory directory;
    size_t count;
    struct input input[RMEC_MAX_FRAGMENTS];
    struct rmec_info info[RMEC_MAX_FRAGMENTS];
    struct rmec_buffer traces[RMEC_MAX_FRAGMENTS];
    struct rmec_plan *plan;
    struct output *output[RMEC_MAX_FRAGMENTS];
    struct archive predecessor[RMEC_MAX_FRAGMENTS]; /* whatever has each output's name */
    uint8_t *fragments;
    size_t capacity;
    size_t room;            /* for each of them */
    struct rmec_info first; /* of the first rebuilt fragment */
    uint64_t offset;
    bool verified;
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

/* A damaged archive of this stripe may be replaced, and a sound one of any other must not be.
 * `rebuilt` is the header at the current offset, or NULL past the last. */
static bool check_predecessors(const struct rebuilder *rebuilder, const struct rmec_info *rebuilt)
{
    SET_FOR_EACH (index, &rebuilder->request->loss.lost) {
        struct rmec_info info;
        struct rmec_report report;
        const struct archive *old = &rebuilder->predecessor[index];
        enum rmec_status status = old->fd < 0
                                      ? RMEC_BAD_FRAGMENT
                                      : archive_inspect(old->fd, rebuilder->offset, &info, &report);
        if (status == RMEC_BAD_FRAGMENT ||
            (!rebuilt && !status && same_segment(&info, &rebuilder->first)))
            continue;
        if (status || !rebuilt || !same_segment(&info, rebuilt))
            return REFUSE("%s exists, and is from another stripe; move it away first", old->path);
        if (info.index != index)
            return REFUSE("%s exists, and holds fragment %u; choose another directory", old->path,
                          info.index);
        /* Without a tag, two stripes of one length look alike. */
        if (!rebuilt->spec[0] || !rebuilder->verified)
            return REFUSE("%s exists, and may be the better copy; move it away first", old->path);
    }
    return true;
}

/* Those of the stripe's archives in the directory if there are any, or else those of the traces. */
static bool find_permissions(struct rebuilder *rebuilder, struct permissions *permissions)
{
    struct catalog catalog;
    struct archive *siblings[RMEC_MAX_FRAGMENTS];
    size_t count = 0;
    bool others = false;
    bool ok = catalog_open(&catalog, rebuilder->request->operands, 1, NULL, FOR_READING);
    for (struct archive *file = catalog.files;
         ok && file < catalog.end && count < COUNT_OF(siblings); file++) {
        if (file->kind == HAS_HEADER && same_segment(&file->info, &rebuilder->first))
            siblings[count++] = file;
        else
            others |= file->kind >= UNKNOWN_HEADER && file->numbered;
    }
    *permissions = count ? permissions_like(archive_typical(siblings, count)->path)
                         : permissions_from(rebuilder->input[0].fd);
    catalog_close(&catalog);
    return ok &&
           (count || !others ||
            REFUSE("%s holds another stripe; choose another directory", rebuilder->directory.path));
}

static bool open_archive(struct rebuilder *rebuilder, unsigned index,
                         const struct permissions *usual)
{
    struct path path = archive_path(&rebuilder->directory, index);
    struct archive *old = &rebuilder->predecessor[index];
    if (!archive_sight(old, path.text, NULL))
        return false;
    if (old->kind == UNREADABLE)
        return REFUSE("cannot read %s: %s", path.text, old->remark);
    if (old->kind >= NO_HEADER && (old->fd = archive_open(path.text, &old->status)) < 0)
        return refuse_errno("read", path.text);
    struct permissions own = permissions_like(path.text);
    struct output *output = output_open_archive(path.text, old->kind == HAS_HEADER ? &own : usual);
    return (rebuilder->output[index] = output) && output_keep_attributes(output, path.text);
}

static bool open_archives(struct rebuilder *rebuilder)
{
    struct permissions permissions;
    if (!directory_open(&rebuilder->directory, rebuilder->request->operands[0], FOR_CREATING) ||
        !find_permissions(rebuilder, &permissions))
        return false;
    directory_give(&rebuilder->directory, &permissions);
    SET_FOR_EACH (index, &rebuilder->request->loss.lost)
        if (!open_archive(rebuilder, index, &permissions))
            return false;
    return true;
}

/* Makes room only when a segment is longer than any before it. */
static bool rebuild_fragments(struct rebuilder *rebuilder, size_t *size)
{
    size_t count = set_count(rebuilder->request->loss.lost);
    for (;;) {
        struct rmec_report report;
        void *fragments[RMEC_MAX_FRAGMENTS] = {0};
        for (size_t i = 0; i < count && rebuilder->room; i++)
            fragments[i] = rebuilder->fragments + i * rebuilder->room;
        enum rmec_status status = rmec_rebuild(rebuilder->plan, rebuilder->traces, rebuilder->count,
                                               fragments, rebuilder->room, size, &report);
        if (status != RMEC_NO_ROOM) {
            rebuilder->verified &= report.verified;
            return !status || refuse_traces(rebuilder, &report);
        }
        rebuilder->room = *size;
        if (!reserve(&rebuilder->fragments, &rebuilder->capacity, count * *size))
            return false;
    }
}

static bool rebuild_segment(struct rebuilder *rebuilder)
{
    size_t size;
    struct rmec_info rebuilt;
    if (!rebuild_fragments(rebuilder, &size))
        return false;
    rmec_fragment_inspect(rebuilder->fragments, size, &rebuilt, NULL);
    if (!rebuilder->offset)
        rebuilder->first = rebuilt;
    if ((!rebuilder->offset && !open_archives(rebuilder)) ||
        !check_predecessors(rebuilder, &rebuilt))
        return false;

    const uint8_t *next = rebuilder->fragments;
    SET_FOR_EACH (index, &rebuilder->request->loss.lost) {
        if (!output_write(rebuilder->output[index], next, size))
            return false;
        next += rebuilder->room;
    }
    rebuilder->offset += size;
    progress_show("rebuilding", rebuilder->input[0].consumed, rebuilder->input[0].length);
    return true;
}

static bool rebuild_archives(struct rebuilder *rebuilder)
{
    while (rebuilder->traces[0].size)
        if (!rebuild_segment(rebuilder) || !read_traces(rebuilder))
            return false;
    SET_FOR_EACH (index, &rebuilder->request->loss.lost) {
        const struct archive *old = &rebuilder->predecessor[index];
        if (old->kind == NO_HEADER && !archive_is_debris(old, rebuilder->offset))
            return REFUSE(
                "%s is a link to a file that is no archive; point it to where fragment %u "
                "should go",
                old->path, index);
    }
    return check_predecessors(rebuilder, NULL) &&
           outputs_commit(rebuilder->output, RMEC_MAX_FRAGMENTS);
}

static void print_outcome(const struct rebuilder *rebuilder)
{
    uint64_t moved = 0;
    for (size_t i = 0; i < rebuilder->count; i++)
        moved += rebuilder->input[i].consumed;
    progress_clear();
    if (!rebuilder->verified && !rebuilder->first.spec[0])
        warn_unverifiable(rebuilder->request->code);
    printf("Rebuilt ");
    print_indexes(stdout, &rebuilder->request->loss.lost, " ");
    printf(" from %zu traces of %s in all (%.2f fragments). %s\n", rebuilder->count,
           size_text(moved).text, (double)moved / (double)rebuilder->offset,
           rebuilder->verified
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
    struct rebuilder rebuilder = {
        .request = request, .count = request->operand_count - 1, .verified = true};
    enum exit_code result = rebuild(&rebuilder);
    outputs_close(rebuilder.output, RMEC_MAX_FRAGMENTS);
    for (size_t i = 0; i < rebuilder.count; i++)
        input_close(&rebuilder.input[i]);
    SET_FOR_EACH (index, &request->loss.lost)
        archive_close(&rebuilder.predecessor[index]);
    rmec_plan_destroy(rebuilder.plan);
    free(rebuilder.fragments);
    directory_close(&rebuilder.directory);
    return result;
}
