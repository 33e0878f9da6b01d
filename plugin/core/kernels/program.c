#include "kernels/program.h"

#include <stdlib.h>

#include "kernels/jit/jit.h"
#include "kernels/schedule.h"

/* In the interpreter, storing a temporary and the step that does it cost about three reads. */
static const struct sharing interpreted = {3, MOST_BAND_ROWS, 80, 65536};

void program_add_input(struct program *program, unsigned planes)
{
    program->planes[program->inputs++] = (uint8_t)planes;
}

void program_add_output(struct program *program, unsigned planes)
{
    program->planes[program->inputs + program->outputs++] = (uint8_t)planes;
}

static uint32_t *list_operands(uint32_t *next, unsigned stream, unsigned count)
{
    for (unsigned plane = 0; plane < count; plane++)
        *next++ = OPERAND(stream, plane);
    return next;
}

/* Rewrites the schedule's plane numbers as operands. The scratch tile is the stream after the
 * last; it holds the temporaries. */
static bool place(struct program *program, const struct schedule *schedule,
                  const struct bitmatrix *matrix)
{
    unsigned scratch = program->inputs + program->outputs;
    program->scratch_planes = schedule->temporaries;
    program->length = schedule->length;
    program->steps = malloc((schedule->length + 1) * sizeof *program->steps);
    uint32_t *operands =
        calloc(matrix->columns + matrix->rows + schedule->temporaries + 1, sizeof *operands);
    if (!program->steps || !operands) {
        free(operands);
        return false;
    }

    uint32_t *next = operands;
    for (unsigned stream = 0; stream < scratch; stream++)
        next = list_operands(next, stream, program->planes[stream]);
    list_operands(next, scratch, schedule->temporaries);

    for (size_t at = 0; at < schedule->length; at += 2 + schedule->steps[at]) {
        program->steps[at] = schedule->steps[at];
        for (size_t i = at + 1; i < at + 2 + schedule->steps[at]; i++)
            program->steps[i] = operands[schedule->steps[i]];
    }
    free(operands);
    return true;
}

bool program_link(struct program *program, const struct bitmatrix *matrix)
{
    struct schedule schedule;
    bool ok = schedule_init(&schedule, matrix, interpreted) && place(program, &schedule, matrix) &&
              (program->jit = jit_create(matrix));
    schedule_free(&schedule);
    return ok;
}

void program_free(struct program *program)
{
    jit_destroy(program->jit);
    free(program->steps);
    program->jit = NULL;
    program->steps = NULL;
}
