/* Walks a program over the tiles of its streams. */
#include "kernels/program.h"

static _Alignas(CACHE_LINE) const uint8_t zero_tile[MAX_PLANES * TILE];

bool runner_open(struct runner *runner, const struct program *program)
{
    size_t planes = program->scratch_planes;
    for (unsigned stream = 0; stream < program->inputs + program->outputs; stream++)
        planes += program->planes[stream];
    *runner = (struct runner){program, kernel_current(), tiles_allocate(planes * TILE)};
    return runner->scratch != NULL;
}

void runner_close(struct runner *runner)
{
    tiles_free(runner->scratch);
    runner->scratch = NULL;
}

static void run_tile(const struct runner *runner, uint8_t *const *streams, size_t bytes)
{
    const struct program *program = runner->program;
    if (program->compiled != NOT_COMPILED) {
        const struct compiled_matrix *matrix = &compiled_matrices[program->compiled];
        uint8_t *staged[RMEC_MAX_FRAGMENTS];
        for (size_t row = 0, i = 0; program->steps && row < matrix->rows; row += matrix->planes)
            staged[i++] = runner->scratch + row * TILE;
        runner->kernel->routines->compiled[program->compiled](
            streams, program->steps ? staged : streams + program->inputs, bytes);
    }
    if (program->steps)
        runner->kernel->routines->interpret(program->steps, program->length, streams);
}

/* The planes of a short tile lie closer together, so it is spread out in the scratch memory. That
 * also keeps every vector inside the caller's buffers. */
static void run_short_tile(const struct runner *runner, uint8_t *const *streams, size_t bytes)
{
    const struct program *program = runner->program;
    unsigned count = program->inputs + program->outputs;
    uint8_t *spread[MAX_STREAMS + 1];
    uint8_t *next = runner->scratch + program->scratch_planes * TILE;
    for (unsigned stream = 0; stream < count; stream++) {
        spread[stream] = streams[stream] == zero_tile ? streams[stream] : next;
        if (stream < program->inputs && streams[stream] != zero_tile)
            for (size_t plane = 0; plane < program->planes[stream]; plane++)
                copy_short(next + plane * TILE, streams[stream] + plane * bytes, bytes);
        next += program->planes[stream] * TILE;
    }
    spread[count] = runner->scratch;
    run_tile(runner, spread, bytes);
    for (unsigned stream = program->inputs; stream < count; stream++)
        for (size_t plane = 0; plane < program->planes[stream]; plane++)
            copy_short(streams[stream] + plane * bytes, spread[stream] + plane * TILE, bytes);
}

void runner_run(const struct runner *runner, const uint8_t *const *inputs, uint8_t *const *outputs,
                size_t length)
{
    const struct program *program = runner->program;
    unsigned count = program->inputs + program->outputs;
    uint8_t *streams[MAX_STREAMS + 1];
    size_t strides[MAX_STREAMS];
    for (unsigned stream = 0; stream < count; stream++) {
        /* Operands share one table, so the inputs lose their const. No step writes to one. */
        const uint8_t *start =
            stream < program->inputs ? inputs[stream] : outputs[stream - program->inputs];
        streams[stream] = (uint8_t *)(start ? start : zero_tile);
        strides[stream] = start ? program->planes[stream] * TILE : 0;
    }
    streams[count] = runner->scratch;

    for (; length >= TILE; length -= TILE) {
        run_tile(runner, streams, TILE);
        for (unsigned stream = 0; stream < count; stream++)
            streams[stream] += strides[stream];
    }
    if (length)
        run_short_tile(runner, streams, length);
}
