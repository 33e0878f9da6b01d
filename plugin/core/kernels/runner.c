/* Walks a program over the tiles of its streams. */
#include "kernels/jit/jit.h"
#include "kernels/program.h"

bool runner_open(struct runner *runner, const struct program *program, size_t length)
{
    const struct routines *routines = kernel_current()->routines;
    const struct machine_code *code = jit_code(program, routines, divide_up(length, TILE));
    size_t scratch = code ? round_up(code->spill_size, CACHE_LINE) : program->scratch_planes * TILE;
    size_t planes = 0;
    for (unsigned stream = 0; stream < program->inputs + program->outputs; stream++)
        planes += program->planes[stream];
    *runner =
        (struct runner){program, routines, code, tiles_allocate(scratch + planes * TILE), NULL};
    if (runner->scratch)
        runner->short_tile = runner->scratch + scratch;
    return runner->scratch != NULL;
}

void runner_close(struct runner *runner)
{
    tiles_free(runner->scratch);
    runner->scratch = NULL;
}

/* Maps at least the first `bytes` of each plane in each tile, and moves the streams on. */
static void run_tiles(const struct runner *runner, uint8_t **streams, size_t tiles, size_t bytes)
{
    if (runner->code) {
        runner->code->run(streams, tiles, runner->scratch, bytes);
        return;
    }
    const struct program *program = runner->program;
    unsigned count = program->inputs + program->outputs;
    streams[count] = runner->scratch;
    for (; tiles > 0; tiles--) {
        runner->routines->interpret(program->steps, program->length, streams);
        for (unsigned stream = 0; stream < count; stream++)
            streams[stream] += program->planes[stream] * TILE;
    }
}

/* The planes of a short tile lie closer together, so it is spread out in the runner's memory. That
 * also keeps every vector inside the caller's buffers. */
static void run_short_tile(const struct runner *runner, uint8_t *const *streams, size_t bytes)
{
    const struct program *program = runner->program;
    unsigned count = program->inputs + program->outputs;
    uint8_t *spread[MAX_STREAMS + 1];
    uint8_t *next = runner->short_tile;
    for (unsigned stream = 0; stream < count; next += program->planes[stream++] * TILE) {
        spread[stream] = next;
        if (stream < program->inputs)
            runner->routines->copy_rows(next, TILE, streams[stream], bytes, program->planes[stream],
                                        bytes);
    }
    run_tiles(runner, spread, 1, bytes);
    for (unsigned stream = count; stream-- > program->inputs;) {
        next -= program->planes[stream] * TILE;
        runner->routines->copy_rows(streams[stream], bytes, next, TILE, program->planes[stream],
                                    bytes);
    }
}

void runner_run(const struct runner *runner, const uint8_t *const *inputs, uint8_t *const *outputs,
                size_t length)
{
    const struct program *program = runner->program;
    if (!program->outputs)
        return;
    /* Operands share one table, so the inputs lose their const. No step writes to one. */
    uint8_t *streams[MAX_STREAMS + 1];
    for (unsigned i = 0; i < program->inputs; i++)
        streams[i] = (uint8_t *)inputs[i];
    for (unsigned i = 0; i < program->outputs; i++)
        streams[program->inputs + i] = outputs[i];
    if (length >= TILE)
        run_tiles(runner, streams, length / TILE, TILE);
    if (length % TILE)
        run_short_tile(runner, streams, length % TILE);
}
