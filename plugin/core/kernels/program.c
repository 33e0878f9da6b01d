#include "kernels/program.h"

#include <stdlib.h>

#include "kernels/schedule.h"

/* Storing a temporary, and the step that does it, cost about this many reads. */
#define TEMPORARY_OVERHEAD 3

int compiled_find(const struct bitmatrix *matrix, unsigned planes)
{
    for (int i = 0; compiled_matrices[i].rows; i++) {
        const struct compiled_matrix *known = &compiled_matrices[i];
        if (known->planes == planes && known->rows == matrix->rows &&
            known->columns == matrix->columns &&
            memcmp(known->words, matrix->words, matrix->rows * matrix->stride * 8) == 0)
            return i;
    }
    return NOT_COMPILED;
}

void program_add_input(struct program *program, unsigned planes)
{
    program->planes[program->inputs++] = (uint8_t)planes;
}

void program_add_output(struct program *program, unsigned planes)
{
    program->planes[program->inputs + program->outputs++] = (uint8_t)planes;
}

static uint32_t *list_operands(uint32_t *next, unsigned stream, unsigned first, unsigned count)
{
    for (unsigned plane = first; plane < first + count; plane++)
        *next++ = OPERAND(stream, plane);
    return next;
}

/* Rewrites the schedule's plane numbers as operands. The scratch tile is the stream after the
 * last; it holds the compiled matrix's results and then the temporaries. */
static bool place(struct program *program, const struct schedule *schedule,
                  const struct bitmatrix *matrix)
{
    unsigned scratch = program->inputs + program->outputs;
    unsigned staged = program->compiled == NOT_COMPILED ? 0 : matrix->columns;
    program->scratch_planes = staged + schedule->temporaries;
    program->length = schedule->length;
    program->steps = malloc((schedule->length + 1) * sizeof *program->steps);
    uint32_t *operands =
        calloc(matrix->columns + matrix->rows + schedule->temporaries + 1, sizeof *operands);
    if (!program->steps || !operands) {
        free(operands);
        return false;
    }

    uint32_t *next = list_operands(operands, scratch, 0, staged);
    for (unsigned stream = staged ? program->inputs : 0; stream < scratch; stream++)
        next = list_operands(next, stream, 0, program->planes[stream]);
    list_operands(next, scratch, staged, schedule->temporaries);

    for (size_t at = 0; at < schedule->length; at += 2 + schedule->steps[at]) {
        program->steps[at] = schedule->steps[at];
        for (size_t i = at + 1; i < at + 2 + schedule->steps[at]; i++)
            program->steps[i] = operands[schedule->steps[i]];
    }
    free(operands);
    return true;
}

bool program_link(struct program *program, int compiled, const struct bitmatrix *matrix)
{
    program->compiled = compiled;
    if (!matrix)
        return true;
    struct schedule schedule;
    bool ok =
        schedule_init(&schedule, matrix, TEMPORARY_OVERHEAD) && place(program, &schedule, matrix);
    schedule_free(&schedule);
    return ok;
}

void program_free(struct program *program)
{
    free(program->steps);
    program->steps = NULL;
}
