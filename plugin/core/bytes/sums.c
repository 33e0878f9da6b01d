#include "bytes/sums.h"

#include <string.h>

/* An input's factors are kept in a word, with that of sum r in byte r. */
#define EACH_BYTE UINT64_C(0x0101010101010101)

_Static_assert(MIX_INPUTS <= 32 && MIX_OUTPUTS <= 8, "sets of inputs and factors are words");

/* One way to take a step's sums, which here have the numbers of the step's outputs. */
struct form {
    const struct step *step;
    const struct term *terms;
    unsigned first;    /* the sum that is to come first */
    unsigned products; /* how many of its factors are neither 0 nor 1 */
    bool folded;
    const struct term *lone[MIX_OUTPUTS];
    uint64_t factors[MIX_INPUTS];
};

static uint8_t byte_of(uint64_t word, size_t r)
{
    return (uint8_t)(word >> 8 * r);
}

static uint64_t with_byte(uint64_t word, size_t r, uint8_t byte)
{
    return word ^ (uint64_t)(byte_of(word, r) ^ byte) << 8 * r;
}

/* Turns each byte that is not 0 into 1. */
static uint64_t nonzero(uint64_t word)
{
    return (((word & 0x7f * EACH_BYTE) + 0x7f * EACH_BYTE) | word) >> 7 & EACH_BYTE;
}

/* The power 254, which is 2 + 4 + ... + 128. */
static uint8_t inverse(uint8_t value)
{
    uint8_t result = 1;
    for (unsigned i = 0; i < 7; i++) {
        value = byte_product(value, value);
        result = byte_product(result, value);
    }
    return result;
}

/* An encode has a plain output as it is. */
static void take_as_given(struct form *form)
{
    uint64_t products = 0;
    for (unsigned i = 0; i < form->step->terms; i++) {
        uint64_t factors = 0;
        UNROLLED_FOR (r, MIX_OUTPUTS)
            factors |= (uint64_t)form->terms[i].factor[r] << 8 * r;
        form->factors[i] = factors;
        products += nonzero(factors & ~EACH_BYTE);
    }
    form->first = 0;
    for (unsigned r = 1; r < form->step->outputs; r++)
        form->first = byte_of(products, r) < byte_of(products, form->first) ? r : form->first;
    form->products = byte_of(products, form->first);
    form->folded = false;
    memset(form->lone, 0, sizeof form->lone);
}

/* A lone input adds to one output only. The output that comes first is left without one. */
static void find_lone_inputs(struct form *form)
{
    for (unsigned i = 0; i < form->step->terms; i++) {
        uint64_t used = nonzero(form->factors[i]);
        if (used && !(used & (used - 1)) && form->terms[i].partner == NO_OPERAND)
            form->lone[__builtin_ctzll(used) / 8] = &form->terms[i];
    }
    form->first = 0;
    while (form->lone[form->first] && form->first + 1 < form->step->outputs)
        form->first++;
    form->lone[form->first] = NULL;
}

/* The slices that a decode finds in a layer have a plain total. So do a rebuild's, once each is
 * coupled again with its partner, which is a lone input. */
static void fold(struct form *form)
{
    find_lone_inputs(form);
    for (unsigned r = 0; r < form->step->outputs; r++) {
        if (!form->lone[r])
            continue;
        uint8_t weight = inverse(form->lone[r]->factor[r]);
        for (unsigned i = 0; i < form->step->terms; i++)
            form->factors[i] =
                with_byte(form->factors[i], r, byte_product(weight, form->terms[i].factor[r]));
        form->factors[form->lone[r] - form->terms] = 0;
    }
    form->folded = true;
    form->products = 0;
    for (unsigned i = 0; i < form->step->terms; i++) {
        uint8_t total = 0;
        UNROLLED_FOR (r, MIX_OUTPUTS)
            total ^= byte_of(form->factors[i], r);
        form->factors[i] = with_byte(form->factors[i], form->first, total);
        form->products += total > 1;
    }
}

static uint64_t with_first_in_front(uint64_t factors, unsigned first)
{
    return with_byte(with_byte(factors, first, byte_of(factors, 0)), 0, byte_of(factors, first));
}

static unsigned kind_of(uint64_t factors, bool coupled, unsigned outputs)
{
    if ((nonzero(factors) | 1) != EACH_BYTE >> 8 * (8 - outputs))
        return SPARSE;
    uint8_t first = byte_of(factors, 0);
    return (first == 0 ? FIRST_IS_ZERO : first == 1 ? FIRST_IS_ONE : 0) | (coupled ? COUPLED : 0);
}

static table_offset offset_of(uint8_t factor)
{
    return (table_offset)(factor * sizeof(struct multiplier));
}

/* Leaves out the inputs that add nothing. */
static void write_addends(struct sums *sums, struct addend *addend, struct form *form)
{
    const struct term *terms = form->terms;
    uint32_t members[KINDS] = {0};
    for (unsigned i = 0; i < form->step->terms; i++) {
        uint64_t factors = form->factors[i] = with_first_in_front(form->factors[i], form->first);
        if (factors)
            members[kind_of(factors, terms[i].partner != NO_OPERAND, sums->outputs)] |= 1U << i;
    }
    sums->addends = addend;
    for (size_t kind = 0; kind < KINDS; sums->end[kind++] = addend) {
        for (uint32_t rest = members[kind]; rest; rest &= rest - 1, addend++) {
            int i = __builtin_ctz(rest);
            addend->slice = terms[i].slice;
            addend->partner = terms[i].partner;
            addend->coupling = offset_of(terms[i].coupling);
            UNROLLED_FOR (r, MIX_OUTPUTS)
                addend->factor[r] = offset_of(byte_of(form->factors[i], r));
        }
    }
}

void sums_arrange(struct sums *sums, struct addend *addends, const struct step *step,
                  const struct term *terms)
{
    struct form given;
    struct form folded;
    struct form *form = &given;
    given.step = step;
    given.terms = terms;
    take_as_given(&given);
    if (step->outputs > 1 && 2 * given.products > step->terms) {
        folded = given;
        fold(&folded);
        form = folded.products < given.products ? &folded : &given;
    }
    for (unsigned r = 0; r < step->outputs; r++) {
        unsigned from = r == 0 ? form->first : r == form->first ? 0 : r;
        const struct term *lone = form->lone[from];
        sums->output[r] = step->output[from];
        sums->lone[r] = lone ? lone->slice : NO_OPERAND;
        sums->scale[r] = lone ? offset_of(lone->factor[from]) : 0;
    }
    sums->outputs = step->outputs;
    sums->folded = form->folded;
    write_addends(sums, addends, form);
}

static uint16_t add_operand(struct mix_sums *made, uint16_t *count, const uint8_t *slice)
{
    /* Operands share one table, so the inputs lose their const. No sum writes to one. */
    made->operands[*count] = (uint8_t *)slice;
    return (*count)++;
}

void sums_of_mix(struct mix_sums *made, const struct mix *mix)
{
    struct step step = {.terms = (uint8_t)mix->inputs, .outputs = (uint8_t)mix->outputs};
    struct term terms[MIX_INPUTS];
    uint16_t count = 0;
    for (unsigned i = 0; i < mix->inputs; i++) {
        const struct mix_input *input = &mix->input[i];
        terms[i].slice = add_operand(made, &count, input->slice);
        terms[i].partner = input->partner ? add_operand(made, &count, input->partner) : NO_OPERAND;
        terms[i].coupling = input->coupling;
        memcpy(terms[i].factor, input->factor, MIX_OUTPUTS);
    }
    for (unsigned r = 0; r < mix->outputs; r++)
        step.output[r] = add_operand(made, &count, mix->output[r].slice);
    sums_arrange(&made->sums, made->addends, &step, terms);
}
