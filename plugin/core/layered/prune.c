#include "layered/prune.h"

#include <stdlib.h>

#include "base/base.h"

#define FOREVER UINT16_MAX

struct use {
    uint16_t until;   /* the last step that reads it, counted from 1; 0 if none does */
    uint16_t operand; /* in the result */
};

/* Drops the outputs that nothing reads, and makes the terms that then add nothing NO_OPERAND. */
static void trim_step(struct step *step, struct term *terms, struct use *uses, size_t number)
{
    unsigned kept = 0;
    for (unsigned r = 0; r < step->outputs; r++) {
        if (!uses[step->output[r]].until)
            continue;
        for (unsigned i = 0; i < step->terms; i++)
            terms[i].factor[kept] = terms[i].factor[r];
        step->output[kept++] = step->output[r];
    }
    step->outputs = (uint8_t)kept;

    static const uint8_t nothing[MIX_OUTPUTS];
    for (struct term *term = terms; term < terms + step->terms; term++) {
        memset(term->factor + kept, 0, MIX_OUTPUTS - kept);
        if (memcmp(term->factor, nothing, MIX_OUTPUTS) == 0) {
            term->slice = NO_OPERAND;
            continue;
        }
        if (!uses[term->slice].until)
            uses[term->slice].until = (uint16_t)number;
        if (term->partner != NO_OPERAND && !uses[term->partner].until)
            uses[term->partner].until = (uint16_t)number;
    }
}

/* The first temporary that no step from `number` on reads, for a value that lasts `until`. */
static size_t take_temporary(struct circuit *circuit, uint16_t *busy_until, size_t number,
                             uint16_t until)
{
    size_t temporary = 0;
    while (temporary < circuit->temporaries && busy_until[temporary] >= number)
        temporary++;
    circuit->temporaries += temporary == circuit->temporaries;
    busy_until[temporary] = until;
    return temporary;
}

static void transcribe(struct circuit *circuit, const struct circuit *draft, struct use *uses,
                       uint16_t *busy_until, size_t first_temporary)
{
    const struct term *next = draft->terms;
    for (size_t number = 1; number <= draft->step_count; number++) {
        struct step step = draft->steps[number - 1];
        size_t before = circuit->term_count;
        for (const struct term *end = next + step.terms; next < end; next++) {
            if (next->slice == NO_OPERAND)
                continue;
            struct term *term = &circuit->terms[circuit->term_count++];
            *term = *next;
            term->slice = uses[next->slice].operand;
            if (next->partner != NO_OPERAND)
                term->partner = uses[next->partner].operand;
        }
        step.terms = (uint8_t)(circuit->term_count - before);
        for (unsigned r = 0; r < step.outputs; r++) {
            struct use *use = &uses[step.output[r]];
            if (use->until != FOREVER)
                use->operand = (uint16_t)(first_temporary +
                                          take_temporary(circuit, busy_until, number, use->until));
            step.output[r] = use->operand;
        }
        if (step.outputs)
            circuit->steps[circuit->step_count++] = step;
    }
}

static void arrange(struct circuit *circuit, struct addend *addends)
{
    for (size_t i = 0, first = 0; i < circuit->step_count; first += circuit->steps[i++].terms)
        sums_arrange(&circuit->sums[i], addends + first, &circuit->steps[i],
                     circuit->terms + first);
}

struct circuit *circuit_prune(struct circuit *draft, size_t operands, const struct layers *layers,
                              struct rmec_set wanted)
{
    struct use *uses = calloc(operands, sizeof *uses);
    uint16_t *busy_until = calloc(operands, sizeof *busy_until);
    struct circuit *circuit = malloc(circuit_size(draft->step_count, draft->term_count));
    if (uses && busy_until && circuit) {
        size_t stored = (size_t)layers->n * layers->slices;
        for (size_t i = 0; i < stored; i++)
            uses[i] = (struct use){
                rmec_set_has(&wanted, (unsigned)(i / layers->slices)) ? FOREVER : 0, (uint16_t)i};
        struct term *terms = draft->terms + draft->term_count;
        for (size_t number = draft->step_count; number > 0; number--) {
            terms -= draft->steps[number - 1].terms;
            trim_step(&draft->steps[number - 1], terms, uses, number);
        }
        *circuit = (struct circuit){.sums = (struct sums *)(circuit + 1)};
        struct addend *addends = (struct addend *)(circuit->sums + draft->step_count);
        circuit->steps = (struct step *)(addends + draft->term_count);
        circuit->terms = (struct term *)(circuit->steps + draft->step_count);
        transcribe(circuit, draft, uses, busy_until, stored);
        arrange(circuit, addends);
    } else {
        free(circuit);
        circuit = NULL;
    }
    free(uses);
    free(busy_until);
    return circuit;
}
