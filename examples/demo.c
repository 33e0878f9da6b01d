/* ./quickstart demo: encodes a file through liberasurecode into DIR/0.frag .. DIR/13.frag, deletes
 * one of them, and rebuilds it from traces of the others.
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
    LOST = 3,
    SEGMENT = 1 << 20,
    ROOM = SEGMENT / K + 256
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

/* Also copies the fragments that are about to be lost to `original`. Returns the segments. */
static size_t encode(FILE *input, const char *directory, FILE *original)
{
    static char segment[SEGMENT];
    FILE *archives[K + M];
    for (unsigned i = 0; i < K + M; i++)
        require((archives[i] = fopen(archive_path(directory, i), "wbx")),
                "cannot create a fragment file");
    int desc = rm_trace_instance_create(&(struct ec_args){.k = K, .m = M, .ct = CHKSUM_NONE});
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

static size_t read_fragment(FILE *archive, char *fragment)
{
    struct rmec_info info;
    size_t size = fread(fragment, 1, RMEC_HEADER_SIZE, archive);
    require(!rmec_fragment_inspect(fragment, size, &info, &report), report.message);
    require(info.size <= ROOM, "a fragment is too long");
    return size + fread(fragment + size, 1, info.size - size, archive);
}

static void repair(const char *directory, size_t segments, FILE *original)
{
    static char fragment[ROOM], rebuilt[ROOM], trace[K + M][ROOM];
    struct rmec_code *code;
    struct rmec_plan *plan;
    struct rmec_loss loss = {0};
    rmec_set_add(&loss.lost, LOST);
    require(!rmec_code_create("10+4", &code, &report), report.message);
    require(!rmec_plan_create(code, &loss, &plan, &report), report.message);
    FILE *archives[K + M];
    for (unsigned i = 0; i < K + M; i++)
        archives[i] = fopen(archive_path(directory, i), "rb");

    size_t moved = 0, rebuilt_bytes = 0, size;
    for (; segments > 0; segments--, rebuilt_bytes += size) {
        struct rmec_buffer traces[K + M];
        size_t count = 0;
        for (unsigned i = 0; i < K + M; i++) {
            struct rmec_buffer query = rmec_plan_query(plan, i);
            if (!query.size || !archives[i])
                continue;
            size = read_fragment(archives[i], fragment);
            require(
                !rmec_trace(query.data, query.size, fragment, size, trace[i], ROOM, &size, &report),
                report.message);
            traces[count++] = (struct rmec_buffer){trace[i], size};
            moved += size;
        }
        require(!rmec_rebuild(plan, traces, count, (void *[]){rebuilt}, ROOM, &size, &report),
                report.message);
        require(report.verified && read_fragment(original, fragment) == size &&
                    memcmp(fragment, rebuilt, size) == 0,
                "the rebuilt fragment differs");
    }

    printf("Rebuilt it from %u traces on the %s kernel: verified, and identical.\n\n",
           rmec_plan_reads(plan), rmec_kernel());
    printf("  traces        %12zu bytes  %5.2f fragments\n", moved,
           (double)moved / (double)rebuilt_bytes);
    printf("  Reed-Solomon  %12zu bytes  %5.2f fragments\n", K * rebuilt_bytes, (double)K);
    for (unsigned i = 0; i < K + M; i++)
        if (archives[i])
            fclose(archives[i]);
    rmec_plan_destroy(plan);
    rmec_code_destroy(code);
}

int main(int argc, char **argv)
{
    require(argc == 3, "usage: demo FILE DIR");
    FILE *input = fopen(argv[1], "rb");
    FILE *original = tmpfile();
    require(input && original, "cannot open the file");
    size_t segments = encode(input, argv[2], original);
    printf("Encoded %s through liberasurecode, as rm_trace %d+%d.\n", argv[1], K, M);
    require(remove(archive_path(argv[2], LOST)) == 0, "cannot delete a fragment file");
    printf("Deleted fragment %d.\n", LOST);
    rewind(original);
    repair(argv[2], segments, original);
    fclose(input);
    fclose(original);
    return 0;
}
