/* ./quickstart demo: encodes a file through liberasurecode into DIR/0.frag .. DIR/13.frag, deletes
 * one of them, and rebuilds it from the others. It does that with each of three codes.
 *
 *     cc demo.c $(pkg-config --cflags --libs erasurecode_rm_trace rmec)
 *     ./a.out FILE DIR */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <erasurecode.h>
#include <rm_trace.h>
#include <rmec.h>

enum {
    K = 10,
    M = 4,
    LOST = 0, /* as costly as any for rm_layered */
    SEGMENT = 4 << 20,
    ROOM = SEGMENT / K + 4096,
    MOST_EXTENTS = 16
};

static const struct way {
    const char *name;
    const char *spec;
    bool stock; /* written by liberasurecode's own backend */
    enum rmec_scheme scheme;
} ways[] = {
    {"Reed-Solomon, whole fragments", "liberasurecode_rs_vand:10+4", true, RMEC_SCHEME_WHOLE},
    {"Reed-Solomon, traces", "liberasurecode_rs_vand:10+4", true, RMEC_SCHEME_BEST},
    {"rm_trace", "10+4", false, RMEC_SCHEME_BEST},
    {"rm_layered", "rm_layered:10+4", false, RMEC_SCHEME_BEST},
};

struct bytes {
    size_t read;
    size_t sent;
    size_t rebuilt;
};

static struct rmec_report report;

static void require(bool ok, const char *complaint)
{
    if (!ok) {
        fprintf(stderr, "demo: %s\n", complaint);
        exit(EXIT_FAILURE);
    }
}

static const char *archive_path(const char *directory, unsigned index)
{
    static char path[4096];
    snprintf(path, sizeof path, "%s/%u.frag", directory, index);
    return path;
}

static int create_backend(const struct way *way)
{
    struct ec_args args = {.k = K, .m = M, .ct = CHKSUM_NONE};
    if (way->stock)
        return liberasurecode_instance_create(EC_BACKEND_LIBERASURECODE_RS_VAND, &args);
    args.priv_args2 = (void *)way->spec;
    return rm_trace_instance_create(&args);
}

/* Also copies the fragments that are about to be lost to `original`. Returns the segments. */
static size_t encode(const struct way *way, FILE *input, const char *directory, FILE *original)
{
    static char segment[SEGMENT];
    FILE *archives[K + M];
    for (unsigned i = 0; i < K + M; i++)
        require((archives[i] = fopen(archive_path(directory, i), "wbx")),
                "cannot create a fragment file");
    int desc = create_backend(way);
    require(desc > 0, "cannot create the backend");

    size_t count = 0;
    for (size_t size; (size = fread(segment, 1, SEGMENT, input)) > 0 || count == 0; count++) {
        char **data;
        char **parity;
        uint64_t length;
        require(!liberasurecode_encode(desc, segment, size, &data, &parity, &length),
                "cannot encode");
        for (unsigned i = 0; i < K + M; i++)
            require(fwrite(i < K ? data[i] : parity[i - K], length, 1, archives[i]),
                    "cannot write");
        require(fwrite(data[LOST], length, 1, original), "cannot write");
        liberasurecode_encode_cleanup(desc, data, parity);
    }
    require(!ferror(input), "cannot read the file");
    for (unsigned i = 0; i < K + M; i++)
        require(fclose(archives[i]) == 0, "cannot write");
    liberasurecode_instance_destroy(desc);
    return count;
}

/* Returns the size of the fragment that comes next. */
static size_t read_header(FILE *archive, char *fragment)
{
    struct rmec_info info;
    size_t size = fread(fragment, 1, RMEC_HEADER_SIZE, archive);
    require(!rmec_fragment_inspect(fragment, size, &info, &report), report.message);
    require(info.size <= ROOM, "a fragment is too long");
    return info.size;
}

/* A helper's work on its next fragment. It reads only what the query looks at. */
static struct rmec_buffer answer(FILE *archive, struct rmec_buffer query, char *trace,
                                 struct bytes *bytes)
{
    static char fragment[ROOM];
    struct rmec_extent extents[MOST_EXTENTS];
    size_t count;
    long start = ftell(archive);
    size_t size = read_header(archive, fragment);
    require(!rmec_extents(query.data, query.size, size, extents, MOST_EXTENTS, &count, &report),
            report.message);
    for (const struct rmec_extent *extent = extents; extent < extents + count; extent++) {
        require(fseek(archive, start + (long)extent->offset, SEEK_SET) == 0 &&
                    fread(fragment + extent->offset, extent->length, 1, archive),
                "cannot read a fragment");
        bytes->read += extent->length;
    }
    require(fseek(archive, start + (long)size, SEEK_SET) == 0, "cannot seek");
    require(!rmec_trace(query.data, query.size, fragment, size, trace, ROOM, &size, &report),
            report.message);
    bytes->sent += size;
    return (struct rmec_buffer){trace, size};
}

static void repair(const struct way *way, const char *directory, size_t segments, FILE *original)
{
    static char expected[ROOM], rebuilt[ROOM], trace[K + M][ROOM];
    struct rmec_code *code;
    struct rmec_plan *plan;
    struct rmec_loss loss = {.scheme = way->scheme};
    rmec_set_add(&loss.lost, LOST);
    require(!rmec_code_create(way->spec, &code, &report), report.message);
    require(!rmec_plan_create(code, &loss, &plan, &report), report.message);
    FILE *archives[K + M];
    for (unsigned i = 0; i < K + M; i++)
        if ((archives[i] = fopen(archive_path(directory, i), "rb")))
            setbuf(archives[i], NULL);

    struct bytes bytes = {0};
    bool verified = true;
    for (size_t size; segments > 0; segments--, bytes.rebuilt += size) {
        struct rmec_buffer traces[K + M];
        size_t count = 0;
        for (unsigned i = 0; i < K + M; i++)
            if (archives[i] && rmec_plan_query(plan, i).size)
                traces[count++] = answer(archives[i], rmec_plan_query(plan, i), trace[i], &bytes);
        require(!rmec_rebuild(plan, traces, count, (void *[]){rebuilt}, ROOM, &size, &report),
                report.message);
        verified &= report.verified;
        require(fread(expected, size, 1, original) && memcmp(expected, rebuilt, size) == 0,
                "the rebuilt fragment differs");
    }
    require(getc(original) == EOF, "the rebuilt fragment is short");

    printf("  %-29s %11zu %5.2f %11zu %5.2f %8u  %s\n", way->name, bytes.sent,
           (double)bytes.sent / (double)bytes.rebuilt, bytes.read,
           (double)bytes.read / (double)bytes.rebuilt, rmec_plan_reads(plan),
           verified ? "yes" : "no");
    for (unsigned i = 0; i < K + M; i++)
        if (archives[i])
            fclose(archives[i]);
    rmec_plan_destroy(plan);
    rmec_code_destroy(code);
}

/* Each way reads the file again, and it may be a pipe. */
static FILE *copy_of(const char *path)
{
    static char block[1 << 16];
    FILE *input = fopen(path, "rb");
    FILE *copy = tmpfile();
    require(input && copy, "cannot open the file");
    for (size_t size; (size = fread(block, 1, sizeof block, input)) > 0;)
        require(fwrite(block, size, 1, copy), "cannot write");
    require(!ferror(input) && fflush(copy) == 0, "cannot copy the file");
    fclose(input);
    return copy;
}

int main(int argc, char **argv)
{
    require(argc == 3, "usage: demo FILE DIR");
    FILE *input = copy_of(argv[1]);
    printf("Encoding %s through liberasurecode at %d+%d, deleting fragment %d, and rebuilding it.\n"
           "What its helpers send and read from disk, in bytes and in fragments:\n\n",
           argv[1], K, M, LOST);
    printf("  %-29s %17s %17s %8s  %s\n", "", "sent", "read from disk", "helpers", "verified");
    for (const struct way *way = ways; way < ways + sizeof ways / sizeof *ways; way++) {
        FILE *original = tmpfile();
        require(original, "cannot create a temporary file");
        rewind(input);
        size_t segments = encode(way, input, argv[2], original);
        require(remove(archive_path(argv[2], LOST)) == 0, "cannot delete a fragment file");
        rewind(original);
        repair(way, argv[2], segments, original);
        fclose(original);
        for (unsigned i = 0; i < K + M; i++)
            remove(archive_path(argv[2], i));
    }
    printf("\nEach rebuilt fragment is identical to the one that was deleted (kernel: %s).\n"
           "The costs depend on which is lost: build/stage/bin/rmec compare 10+4 has the means.\n",
           rmec_kernel());
    fclose(input);
    return 0;
}
