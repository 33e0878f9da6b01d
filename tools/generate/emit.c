#include "emit.h"

#include <stdio.h>
#include <stdlib.h>

/* The schedule of a matrix of one band writes each plane once. */
#define MOST_PLANES 2048

struct emitter {
    const struct bitmatrix *matrix;
    unsigned planes;
    const uint32_t *step_of[MOST_PLANES]; /* NULL for an input, and once it is printed */
};

static void print_address(const struct emitter *emitter, const char *side, unsigned plane)
{
    printf("%s%u + at + %u * TILE", side, plane / emitter->planes, plane % emitter->planes);
}

/* Prints a sum just before its first use, which keeps few values alive. */
static void print_sum(struct emitter *emitter, uint32_t plane) /* NOLINT(misc-no-recursion) */
{
    const uint32_t *step = emitter->step_of[plane];
    if (!step)
        return;
    emitter->step_of[plane] = NULL;
    printf("        vec v%u = {0};\n", plane);
    for (const uint32_t *source = step + 2; source < step + 2 + step[0]; source++) {
        print_sum(emitter, *source);
        if (*source >= emitter->matrix->columns) {
            printf("        v%u ^= v%u;\n", plane, *source);
            continue;
        }
        printf("        v%u ^= LOAD(", plane);
        print_address(emitter, "in", *source);
        printf(");\n");
    }
}

void emit_function(unsigned number, const struct bitmatrix *matrix, const struct schedule *schedule,
                   unsigned planes)
{
    struct emitter emitter = {matrix, planes, {0}};
    if (matrix->rows > 64 || matrix->columns + matrix->rows + schedule->temporaries > MOST_PLANES)
        abort();
    for (size_t at = 0; at < schedule->length; at += 2 + schedule->steps[at])
        emitter.step_of[schedule->steps[at + 1]] = schedule->steps + at;

    printf("TARGET static void compiled_%u(uint8_t *const *inputs, uint8_t *const *outputs, "
           "size_t bytes)\n{\n",
           number);
    for (unsigned i = 0; i < matrix->columns / planes; i++)
        printf("    const uint8_t *in%u = inputs[%u];\n", i, i);
    for (unsigned i = 0; i < matrix->rows / planes; i++)
        printf("    uint8_t *out%u = outputs[%u];\n", i, i);
    printf("    for (size_t at = 0; at < bytes; at += VECTOR_BYTES) {\n");
    for (unsigned row = 0; row < matrix->rows; row++) {
        print_sum(&emitter, matrix->columns + row);
        printf("        STORE(");
        print_address(&emitter, "out", row);
        printf(", v%u);\n", matrix->columns + row);
    }
    printf("    }\n}\n\n");
}
