/* Proves by rank that a plan's slices determine its lost fragments, and turns that proof into the
 * circuit that rebuilds them. The circuit first takes a few sums of each layer's sent slices. A
 * lost slice is one of those, or a sum of them. */
#include <stdlib.h>

#include "base/report.h"
#include "base/set.h"
#include "layered/draft.h"
#include "layered/equations.h"
#include "layered/layered.h"

/* A lost slice, its row among the equations, and the layers that the row draws on. */
struct target {
    struct rmec_set layers;
    uint16_t operand;
    uint16_t row;
    bool done;
};

struct writer {
    const struct equations *equations;
    const struct shares *sent;
    struct draft draft;
    size_t count;
    struct target *targets;
    /* Sum r of a layer has the number of that layer's equation r. */
    uint16_t sum[MOST_EQUATIONS];
    gf_elem *factor; /* of sum e in target i, at e * count + i */
};

struct rmec_set whole_helpers(const struct rmec_plan *plan)
{
    struct rmec_set whole = {{0}};
    SET_FOR_EACH (index, &plan->helpers)
        if (plan->query[index].bits == plan->query[index].planes)
            rmec_set_add(&whole, index);
    return whole;
}

/* Those with the fewest layers come first, and those with the same layers together. */
static int simplest_first(const void *left, const void *right)
{
    const struct target *a = left;
    const struct target *b = right;
    int order = (int)set_count(a->layers) - (int)set_count(b->layers);
    if (!order)
        order = memcmp(&a->layers, &b->layers, sizeof a->layers);
    return order ? order : a->operand - b->operand;
}

static uint8_t weight_in(const struct equations *equations, unsigned layer, size_t r, size_t row)
{
    return equations->weight[(equations->first[layer] + r) * equations->stride + row];
}

/* Returns the most steps that the circuit can have. */
static size_t list_targets(struct writer *writer)
{
    const struct equations *equations = writer->equations;
    size_t m = equations->layers->m;
    size_t count = 0;
    for (size_t row = 0; row < equations->count; row++)
        if (equations->gives[row] != SPARE_ROW)
            writer->targets[count++] =
                (struct target){.operand = equations->gives[row], .row = (uint16_t)row};
    SET_FOR_EACH (layer, &equations->scope)
        for (size_t r = 0; r < m; r++)
            for (size_t i = 0; i < count; i++)
                if (weight_in(equations, layer, r, writer->targets[i].row))
                    rmec_set_add(&writer->targets[i].layers, layer);
    qsort(writer->targets, count, sizeof *writer->targets, simplest_first);

    size_t steps = equations->layers->slices;
    for (size_t i = 0; i < count; i++)
        steps += divide_up(m * set_count(writer->targets[i].layers), MIX_INPUTS - 1);
    return steps;
}

static uint16_t if_sent(const struct writer *writer, uint16_t operand)
{
    unsigned slices = writer->equations->layers->slices;
    return operand != NO_OPERAND &&
                   rmec_set_has(&writer->sent->of[operand / slices], operand % slices)
               ? operand
               : NO_OPERAND;
}

/* Gives the last step its terms. Its output j is what the layer's sent slices add to rows[j]. */
static void add_seats(struct writer *writer, unsigned layer, const uint16_t *rows, size_t count)
{
    const struct equations *equations = writer->equations;
    const struct layers *layers = equations->layers;
    for (unsigned seat = 0; seat < layers->seats; seat++) {
        struct cell partner;
        struct term term = seat_term(layers, (struct cell){seat, layer}, &partner);
        term.slice = if_sent(writer, term.slice);
        term.partner = if_sent(writer, term.partner);
        for (size_t j = 0; j < count; j++)
            for (size_t r = 0; r < layers->m; r++)
                term.factor[j] ^=
                    (uint8_t)gf_mul(&layers->field, weight_in(equations, layer, r, rows[j]),
                                    equations->parity.factor[r][seat]);
        draft_term(&writer->draft, term);
    }
}

/* A layer's sums are its parts of the first targets whose parts are independent. So a target that
 * draws on this layer alone is written at once. */
static void sum_layer(struct writer *writer, unsigned layer)
{
    const struct equations *equations = writer->equations;
    const struct layers *layers = equations->layers;
    gf_elem *factor = writer->factor + equations->first[layer] * writer->count;
    for (size_t r = 0; r < layers->m; r++)
        for (size_t i = 0; i < writer->count; i++)
            factor[r * writer->count + i] = weight_in(equations, layer, r, writer->targets[i].row);
    int16_t sum_of[MOST_EQUATIONS];
    if (!gf_reduce(&layers->field, factor, layers->m, (unsigned)writer->count, NULL, sum_of))
        return;

    struct step *step = draft_step(&writer->draft);
    uint16_t rows[MIX_OUTPUTS] = {0};
    for (size_t i = 0; i < writer->count; i++) {
        struct target *target = &writer->targets[i];
        if (sum_of[i] == NO_ROW)
            continue;
        target->done = set_count(target->layers) == 1;
        uint16_t operand = target->done ? target->operand : draft_temporary(&writer->draft);
        writer->sum[equations->first[layer] + step->outputs] = operand;
        rows[step->outputs] = target->row;
        step->output[step->outputs++] = operand;
    }
    add_seats(writer, layer, rows, step->outputs);
}

/* Ends a step that is full with temporaries, and starts the next from those. */
static struct step *carry_on(struct draft *draft, struct step *full)
{
    struct step *next = draft_step(draft);
    for (unsigned j = 0; j < full->outputs; j++) {
        next->output[next->outputs++] = full->output[j];
        full->output[j] = draft_temporary(draft);
        struct term term = {.slice = full->output[j], .partner = NO_OPERAND};
        term.factor[j] = 1;
        draft_term(draft, term);
    }
    return next;
}

/* Writes target `first`, and as many that follow it with the same layers as a step has room for. */
static void sum_targets(struct writer *writer, size_t first)
{
    const struct equations *equations = writer->equations;
    struct target *targets = writer->targets + first;
    struct step *step = draft_step(&writer->draft);
    for (size_t j = 0; j < MIX_OUTPUTS && first + j < writer->count && !targets[j].done &&
                       set_equal(targets[j].layers, targets->layers);
         j++) {
        step->output[step->outputs++] = targets[j].operand;
        targets[j].done = true;
    }
    SET_FOR_EACH (layer, &targets->layers) {
        for (size_t r = 0, e = equations->first[layer]; r < equations->layers->m; r++, e++) {
            struct term term = {.slice = NO_OPERAND, .partner = NO_OPERAND};
            for (size_t j = 0; j < step->outputs; j++)
                if ((term.factor[j] = (uint8_t)writer->factor[e * writer->count + first + j]))
                    term.slice = writer->sum[e];
            if (term.slice != NO_OPERAND && step->terms == MIX_INPUTS)
                step = carry_on(&writer->draft, step);
            draft_term(&writer->draft, term);
        }
    }
}

/* NULL if memory runs out. */
static struct circuit *write_circuit(const struct equations *equations, struct rmec_set lost,
                                     const struct shares *sent)
{
    struct writer writer = {.equations = equations,
                            .sent = sent,
                            .count = (size_t)set_count(lost) * equations->layers->slices};
    writer.targets = calloc(writer.count, sizeof *writer.targets);
    writer.factor = malloc(equations->count * writer.count * sizeof *writer.factor);
    struct circuit *circuit = NULL;
    if (writer.targets && writer.factor &&
        draft_open(&writer.draft, equations->layers, list_targets(&writer))) {
        SET_FOR_EACH (layer, &equations->scope)
            sum_layer(&writer, layer);
        for (size_t i = 0; i < writer.count; i++)
            if (!writer.targets[i].done)
                sum_targets(&writer, i);
        circuit = draft_prune(&writer.draft, lost);
    }
    draft_close(&writer.draft);
    free(writer.targets);
    free(writer.factor);
    return circuit;
}

/* Any k whole fragments do, as the couplings were proved to ensure. They leave no proof. */
enum rmec_status layered_prove(struct rmec_plan *plan, struct rmec_report *report)
{
    const struct layers *layers = layers_of(plan->code);
    plan->verifies = true;
    if (set_count(whole_helpers(plan)) >= layers->k)
        return RMEC_OK;
    struct shares sent = {0};
    SET_FOR_EACH (index, &plan->helpers)
        if (plan->query[index].bits)
            sent.of[index] = plan->query[index].read;

    struct equations equations;
    bool opened = equations_open(&equations, layers, set_below(layers->slices));
    bool proved = opened && equations_solve(&equations, plan->lost, &sent);
    struct circuit *circuit = proved ? write_circuit(&equations, plan->lost, &sent) : NULL;
    equations_close(&equations);
    if (!circuit)
        return opened && !proved ? plan_fail_undetermined(plan, report) : FAIL_MEMORY(report);
    circuit->cached.destroy = circuit_destroy;
    atomic_init(&circuit->cached.references, 1);
    plan->proof = circuit;
    return RMEC_OK;
}
