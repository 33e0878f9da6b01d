#include "layered/pass.h"

#include "base/set.h"
#include "kernels/tiles.h"

/* Slices in one step of a sweep: enough to hide the wait for each one's check. */
#define SWEPT_TOGETHER 4

bool pass_open(struct pass *pass, const struct rmec_code *code, const struct pattern *pattern,
               size_t length)
{
    *pass = (struct pass){.length = length, .count = (size_t)code->n * spec_slices(&code->spec)};
    if (!set_is_empty(pattern->wanted) &&
        !(pass->circuit = (const struct circuit *)cache_acquire(code->cache, pattern)))
        return false;
    size_t temporaries = pass->circuit ? pass->circuit->temporaries : 0;
    size_t stride = round_up(length, CACHE_LINE);
    pass->slice = calloc(pass->count + temporaries, sizeof *pass->slice);
    pass->temporaries = tiles_allocate(temporaries * stride);
    if (!pass->slice || !pass->temporaries)
        return false;
    for (size_t i = 0; i < temporaries; i++)
        pass->slice[pass->count + i].bytes = pass->temporaries + i * stride;
    return true;
}

void pass_close(struct pass *pass)
{
    cache_release((struct cached *)pass->circuit);
    free(pass->slice);
    tiles_free(pass->temporaries);
}

static void run_step(const struct pass *pass, const struct step *step, const struct term *terms,
                     mix_fn *run)
{
    struct mix mix;
    mix.inputs = step->terms;
    mix.outputs = step->outputs;
    for (unsigned i = 0; i < step->terms; i++) {
        const struct term *term = &terms[i];
        struct slice *slice = &pass->slice[term->slice];
        mix.input[i] = (struct mix_input){
            .slice = slice->bytes,
            .partner = term->partner == NO_OPERAND ? NULL : pass->slice[term->partner].bytes,
            .copy = slice->copy,
            .check = slice->check,
            .coupling = term->coupling};
        memcpy(mix.input[i].factor, term->factor, sizeof term->factor);
        *slice = (struct slice){.bytes = slice->bytes};
    }
    for (unsigned r = 0; r < step->outputs; r++) {
        struct slice *slice = &pass->slice[step->output[r]];
        mix.output[r] = (struct mix_output){slice->bytes, slice->check};
        slice->check = NULL;
    }
    run(&mix, pass->length);
}

void pass_run(struct pass *pass)
{
    if (pass->circuit) {
        mix_fn *run = mix_current();
        const struct term *terms = pass->circuit->terms;
        for (size_t i = 0; i < pass->circuit->step_count; i++) {
            run_step(pass, &pass->circuit->steps[i], terms, run);
            terms += pass->circuit->steps[i].terms;
        }
    }
    sweep(pass->slice, pass->count, pass->length);
}

void sweep(const struct slice *slices, size_t count, size_t length)
{
    mix_fn *run = mix_current();
    struct mix mix;
    mix.inputs = mix.outputs = 0;
    for (const struct slice *slice = slices; slice < slices + count; slice++) {
        if (slice->copy || slice->check)
            mix.input[mix.inputs++] = (struct mix_input){
                .slice = slice->bytes, .copy = slice->copy, .check = slice->check};
        if (mix.inputs == SWEPT_TOGETHER || (mix.inputs && slice == slices + count - 1)) {
            run(&mix, length);
            mix.inputs = 0;
        }
    }
}

bool derive_checks(const struct rmec_code *code, const struct pattern *pattern, uint64_t *checks)
{
    if (set_is_empty(pattern->wanted))
        return true;
    struct pass pass;
    bool ok = pass_open(&pass, code, pattern, sizeof *checks);
    for (size_t i = 0; ok && i < pass.count; i++)
        pass.slice[i].bytes = (uint8_t *)&checks[i];
    if (ok)
        pass_run(&pass);
    pass_close(&pass);
    return ok;
}
