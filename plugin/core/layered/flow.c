#include "layered/flow.h"

#include "base/set.h"
#include "kernels/tiles.h"

/* Slices that are checked in one step: enough to hide the wait for each one's check. */
#define CHECKED_TOGETHER 4

/* Up to this length a stripe stays in the cache, so all its sums can come before all its checks. */
#define LONGEST_SHORT_SLICE 2048

bool flow_adopt(struct flow *flow, const struct rmec_code *code, const struct circuit *circuit,
                size_t length)
{
    *flow = (struct flow){
        .circuit = circuit, .length = length, .count = (size_t)code->n * spec_slices(&code->spec)};
    size_t temporaries = flow->circuit ? flow->circuit->temporaries : 0;
    size_t stride = round_up(length, CACHE_LINE);
    flow->slice = calloc(flow->count + temporaries, sizeof *flow->slice);
    flow->temporaries =
        tiles_allocate(temporaries * stride + (flow->count + temporaries) * sizeof *flow->operands);
    if (!flow->slice || !flow->temporaries)
        return false;
    flow->operands = (uint8_t **)(flow->temporaries + temporaries * stride);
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

static void run_circuit(const struct flow *flow, const struct mix_path *path)
{
    const struct circuit *circuit = flow->circuit;
    if (path->sum && flow->length <= LONGEST_SHORT_SLICE) {
        uint8_t **operand = flow->operands;
        const struct slice *end = flow->slice + flow->count + circuit->temporaries;
        for (const struct slice *slice = flow->slice; slice < end; slice++)
            *operand++ = slice->bytes;
        path->sum(circuit->sums, circuit->step_count, flow->operands, flow->length);
        return;
    }
    const struct term *terms = circuit->terms;
    for (size_t i = 0; i < circuit->step_count; terms += circuit->steps[i++].terms)
        run_step(flow, &circuit->steps[i], terms, path->run);
}

void flow_run(struct flow *flow)
{
    if (flow->circuit)
        run_circuit(flow, mix_current());
    copy_and_check(flow->slice, flow->count, flow->length);
}

void flow_run_on_checks(struct flow *flow, uint64_t *checks)
{
    slices_lay(flow->slice, flow->count, (uint8_t *)checks, sizeof *checks);
    if (flow->circuit)
        run_circuit(flow, mix_current());
}

void copy_and_check(const struct slice *slices, size_t count, size_t length)
{
    const struct mix_path *path = mix_current();
    if (path->check) {
        path->check(slices, count, length);
        return;
    }
    struct mix mix;
    mix.inputs = mix.outputs = 0;
    for (const struct slice *slice = slices; slice < slices + count; slice++) {
        if (!slice->check)
            continue;
        mix.input[mix.inputs++] =
            (struct mix_input){.slice = slice->bytes, .copy = slice->copy, .check = slice->check};
        if (mix.inputs == CHECKED_TOGETHER) {
            path->run(&mix, length);
            mix.inputs = 0;
        }
    }
    if (mix.inputs)
        path->run(&mix, length);
}

bool derive_checks(const struct rmec_code *code, const struct pattern *pattern, uint64_t *checks)
{
    if (set_is_empty(pattern->wanted))
        return true;
    struct flow flow;
    bool ok = flow_open(&flow, code, pattern, sizeof *checks);
    if (ok)
        flow_run_on_checks(&flow, checks);
    flow_close(&flow);
    return ok;
}
