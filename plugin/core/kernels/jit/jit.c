#include "kernels/jit/jit.h"

#include <stdatomic.h>

#include "base/rng.h"
#include "kernels/jit/pages.h"
#include "kernels/jit/registers.h"

/* So that a few very wide programs cannot take all the pages. */
#define MOST_PROGRAM_BYTES (MOST_CODE_BYTES / 16)

/* Bounds on the bytes of code for each one, row, column or stream of a matrix. */
#define FEWEST_BYTES 2
#define MOST_BYTES 48

#define CHECKED_TILES ((size_t)2)

struct jit {
    atomic_size_t heat;
    atomic_size_t size; /* of its code as last assembled: until that fits, a try is in vain */
    _Atomic(struct machine_code *) code[MOST_ISAS];
    struct bitmatrix matrix;
};

/* Stands for code that is too long or was wrong, so that nobody tries again. */
static struct machine_code rejected;

struct jit *jit_create(const struct bitmatrix *matrix)
{
    struct jit *jit = calloc(1, sizeof *jit);
    if (!jit || !bitmatrix_init(&jit->matrix, matrix->rows, matrix->columns)) {
        jit_destroy(jit);
        return NULL;
    }
    atomic_init(&jit->size, 1);
    memcpy(jit->matrix.words, matrix->words, matrix->rows * matrix->stride * sizeof(uint64_t));
    return jit;
}

static void discard(struct machine_code *code)
{
    if (!code || code == &rejected)
        return;
    if (code->pages)
        pages_destroy(code->pages, code->size);
    free(code);
}

void jit_destroy(struct jit *jit)
{
    if (!jit)
        return;
    for (unsigned number = 0; number < MOST_ISAS; number++)
        discard(atomic_load(&jit->code[number]));
    bitmatrix_free(&jit->matrix);
    free(jit);
}

/* The streams lie one after another. */
static void lay_out(const struct program *program, uint8_t *memory, size_t tile, uint8_t **streams)
{
    for (unsigned stream = 0; stream < program->inputs + program->outputs; stream++) {
        streams[stream] = memory + tile * program->planes[stream] * TILE;
        memory += CHECKED_TILES * program->planes[stream] * TILE;
    }
}

/* Runs both on copies of the same noise, and compares the inputs too. The code is linear, so a
 * wrong term escapes only if it is zero in all 4096 bits. Returns `code`, `rejected`, or NULL if
 * memory runs out. */
static struct machine_code *check(struct machine_code *code, const struct program *program,
                                  const struct routines *routines)
{
    const struct bitmatrix *matrix = &program->jit->matrix;
    size_t size = CHECKED_TILES * (matrix->columns + matrix->rows) * TILE;
    uint8_t *found = tiles_allocate(2 * size + program->scratch_planes * TILE + code->spill_size);
    if (!found)
        return NULL;
    uint8_t *expected = found + size;
    rng_fill(&(struct rng){0}, found, size);
    memcpy(expected, found, size);

    uint8_t *streams[MAX_STREAMS + 1];
    lay_out(program, found, 0, streams);
    code->run(streams, CHECKED_TILES, expected + size, TILE);
    streams[program->inputs + program->outputs] = expected + size;
    for (size_t tile = 0; tile < CHECKED_TILES; tile++) {
        lay_out(program, expected, tile, streams);
        routines->interpret(program->steps, program->length, streams);
    }
    bool same = memcmp(found, expected, size) == 0;
    tiles_free(found);
    return same ? code : &rejected;
}

/* Returns as `check` does, and NULL too if there are no pages. */
static struct machine_code *generate(const struct program *program, const struct routines *routines)
{
    const struct isa *isa = routines->isa;
    const struct bitmatrix *matrix = &program->jit->matrix;
    size_t items = bitmatrix_ones(matrix) + matrix->rows + matrix->columns + program->inputs +
                   program->outputs;
    if (items * FEWEST_BYTES > MOST_PROGRAM_BYTES)
        return &rejected;
    size_t capacity = min_size(items * MOST_BYTES, MOST_PROGRAM_BYTES);
    struct sums sums = {0};
    struct assembly assembly = {.isa = isa, .bytes = malloc(capacity), .capacity = capacity};
    struct machine_code *code = calloc(1, sizeof *code);
    struct machine_code *result = NULL;
    if (code && assembly.bytes && sums_init(&sums, matrix, isa->sharing, isa->most_terms) &&
        assemble(&assembly, &sums, program->planes, program->inputs + program->outputs,
                 &code->spill_size)) {
        code->size = assembly.size;
        atomic_store(&program->jit->size, assembly.size);
        if (assembly.size > assembly.capacity) {
            result = &rejected;
        } else if ((code->pages = pages_create(assembly.bytes, assembly.size))) {
            /* C has no cast from data to a function, and POSIX gives both one form. */
            memcpy(&code->run, &code->pages, sizeof code->run);
            result = check(code, program, routines);
        }
    }
    if (result != code)
        discard(code);
    sums_free(&sums);
    free(assembly.bytes);
    return result;
}

const struct machine_code *jit_code(const struct program *program, const struct routines *routines,
                                    size_t tiles)
{
    enum generation generation = kernel_generation();
    if (!routines->isa || generation == GENERATE_NEVER)
        return NULL;
    struct jit *jit = program->jit;
    _Atomic(struct machine_code *) *kept = &jit->code[routines->isa->number];
    struct machine_code *code = atomic_load(kept);
    if (!code && (generation == GENERATE_AT_ONCE ||
                  atomic_fetch_add(&jit->heat, tiles) + tiles >= HOT_TILES)) {
        /* Other threads interpret meanwhile, and a failure waits as long for the next try. */
        atomic_store(&jit->heat, 0);
        struct machine_code *made =
            pages_available(atomic_load(&jit->size)) ? generate(program, routines) : NULL;
        if (atomic_compare_exchange_strong(kept, &code, made))
            code = made;
        else
            discard(made);
    }
#if defined(__aarch64__)
    /* Another core may have written the code, so drop what this one has fetched ahead. */
    __asm__ volatile("isb" ::: "memory");
#endif
    return code == &rejected ? NULL : code;
}
