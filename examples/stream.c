/* Stores a stream of any length as 14 archives, and reads it back from any 10, in fixed memory.
 *
 *     cc stream.c $(pkg-config --cflags --libs rmec)
 *     ./a.out split FOLDER < file
 *     ./a.out join FOLDER > copy */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <rmec.h>

enum {
    N = 14,
    SEGMENT = 1 << 20
};

static struct rmec_report report;
static unsigned char segment[SEGMENT];
static void *fragments[N]; /* each with room for a fragment of a full segment */
static FILE *archives[N];  /* NULL if it is missing */

static void require(bool condition, const char *message)
{
    if (!condition) {
        fprintf(stderr, "%s\n", message);
        exit(EXIT_FAILURE);
    }
}

static void check(enum rmec_status status)
{
    require(status == RMEC_OK, report.message);
}

static bool has_more(FILE *input)
{
    return ungetc(getc(input), input) != EOF;
}

static void split(const struct rmec_code *code, FILE *input)
{
    for (struct rmec_encoding encoding = {.more = true}; encoding.more; encoding.segment++) {
        size_t size = fread(segment, 1, SEGMENT, input);
        encoding.more = has_more(input);
        require(!ferror(input), "cannot read the input");
        check(rmec_encode(code, segment, size, &encoding, fragments, &report));

        size_t length = rmec_fragment_size(code, size);
        for (unsigned i = 0; i < N; i++)
            require(fwrite(fragments[i], 1, length, archives[i]) == length, "cannot write");
    }
}

/* The header of a fragment that the last decode found no fault with. */
static struct rmec_info sound_header(const struct rmec_buffer found[], size_t count)
{
    struct rmec_info info;
    for (size_t i = 0; i < count; i++)
        if (rmec_fragment_inspect(found[i].data, found[i].size, &info, NULL) == RMEC_OK &&
            !rmec_set_has(&report.bad, info.index))
            return info;
    abort();
}

static void join(const struct rmec_code *code, FILE *output)
{
    size_t full = rmec_fragment_size(code, SEGMENT);
    struct rmec_info info = {.more = true};
    for (uint32_t number = 0; info.more; number++) {
        struct rmec_buffer found[N];
        size_t count = 0, size;
        for (unsigned i = 0; i < N; i++)
            if (archives[i] && (size = fread(fragments[i], 1, full, archives[i])))
                found[count++] = (struct rmec_buffer){fragments[i], size};
        check(rmec_decode(code, found, count, 0, segment, SEGMENT, &size, &report));

        info = sound_header(found, count);
        require(info.segment == number, "a segment is out of order");
        require(fwrite(segment, 1, size, output) == size, "cannot write");
    }
}

int main(int argc, char **argv)
{
    bool splits = argc == 3 && strcmp(argv[1], "split") == 0;
    require(splits || (argc == 3 && strcmp(argv[1], "join") == 0), "usage: split|join FOLDER");

    struct rmec_code *code;
    check(rmec_code_create("10+4", &code, &report));
    for (unsigned i = 0; i < N; i++) {
        char path[4096];
        require(snprintf(path, sizeof path, "%s/%u.frag", argv[2], i) < (int)sizeof path,
                "the folder's name is too long");
        archives[i] = fopen(path, splits ? "wbx" : "rb");
        require(archives[i] || !splits, "the folder must exist, and hold no archives");
        fragments[i] = malloc(rmec_fragment_size(code, SEGMENT));
        require(fragments[i], "out of memory");
    }

    if (splits)
        split(code, stdin);
    else
        join(code, stdout);

    for (unsigned i = 0; i < N; i++) {
        require(!archives[i] || fclose(archives[i]) == 0, "cannot write");
        free(fragments[i]);
    }
    require(fflush(stdout) == 0, "cannot write");
    rmec_code_destroy(code);
    return EXIT_SUCCESS;
}
