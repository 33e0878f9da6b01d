#include "layered/flow.h"

#include "base/set.h"
#include "kernels/tiles.h"

/* Slices that are checked in one step: enough to hide the wait for each one's check. */
#define CHECKED_TOGETHER 4

bool flow_adopt(struct flow *flow, const struct rmec_code *code, const struct circuit *circuit,
                size_t length)
{
    *flow = (struct flow){
        .circuit = circuit, .length = length, .count = (size_t)code->n * spec_slices(&code->spec)};
    size_t temporaries = flow->circuit ? flow->circuit->temporaries : 0;
    size_t stride = round_up(length, CACHE_LINE);
    flow->slice = calloc(flow->count + temporaries, sizeof *flow->slice);
    flow->temporaries = tiles_allocate(temporaries * stride);
    if (!flow->slice || !flow->temporaries)
        return false;
    for (size_t i = 0; i < temporaries; i++)
        flow->slice[flow->count + i].bytes = flow->temporaries + i * stride;
    return true;
}

bool flow_open(struct flow *flow, const struct rmec_code *code, const struct pattern *pattern,
               size_t length)
{
    bool idle = set_is_empty(pattern->wanted);
    struct cached *circuit = idle ? NULL : cache_acquire(code->cache, pattern);
    return flow_adopt(flow, code, (const struct circuit *)circuit, length) && (idle || circuit);
}

void flow_close(struct flow *flow)
{
    cache_release((struct cached *)flow->circuit);
    free(flow->slice);
    tiles_free(flow->temporaries);
}

static void run_step(const struct flow *flow, const struct step *step, const struct term *terms,
                     mix_fn *run)
{
    struct mix mix;
    mix.inputs = step->terms;
    mix.outputs = step->outputs;
    for (unsigned i = 0; i < step->terms; i++) {
        const struct term *term = &terms[i];
        struct slice *slice = &flow->slice[term->slice];
        mix.input[i] = (struct mix_input){
            .slice = slice->bytes,
            .partner = term->partner == NO_OPERAND ? NULL : flow->slice[term->partner].bytes,
            .copy = slice->copy,
            .check = slice->check,
            .coupling = term->coupling};
        memcpy(mix.input[i].factor, term->factor, sizeof term->factor);
        *slice = (struct slice){.bytes = slice->bytes};
    }
    for (unsigned r = 0; r < step->outputs; r++) {
        struct slice *slice = &flow->slice[step->output[r]];
        mix.output[r] = (struct mix_output){slice->bytes, slice->check};
        slice->check = NULL;
    }
    run(&mix, flow->length);
}

void flow_run(struct flow *flow)
{
    if (flow->circuit) {
        mix_fn *run = mix_current();
        const struct term *terms = flow->circuit->terms;
        for (size_t i = 0; i < flow->circuit->step_count; i++) {
            run_step(flow, &flow->circuit->steps[i], terms, run);
            terms += flow->circuit->steps[i].terms;
        }
    }
    copy_and_check(flow->slice, flow->count, flow->length);
}

void copy_and_check(const struct slice *slices, size_t count, size_t length)
{
    mix_fn *run = mix_current();
    struct mix mix;
    mix.inputs = mix.outputs = 0;
    for (const struct slice *slice = slices; slice < slices + count; slice++) {
        if (!slice->copy && !slice->check)
            continue;
        mix.input[mix.inputs++] =
            (struct mix_input){.slice = slice->bytes, .copy = slice->copy, .check = slice->check};
        if (mix.inputs == CHECKED_TOGETHER) {
            run(&mix, length);
            mix.inputs = 0;
        }
    }
    if (mix.inputs)
        run(&mix, length);
}

bool derive_checks(const struct rmec_code *code, const struct pattern *pattern, uint64_t *checks)
{
    if (set_is_empty(pattern->wanted))
        return true;
    struct flow flow;
    bool ok = flow_open(&flow, code, pattern, sizeof *checks);
    for (size_t i = 0; ok && i < flow.count; i++)
        flow.slice[i].bytes = (uint8_t *)&checks[i];
    if (ok)
        flow_run(&flow);
    flow_close(&flow);
    return ok;
}
