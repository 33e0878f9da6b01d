#include "bytes/sums.h"

#include <string.h>

/* An input's factors are kept in a word, with that of sum r in byte r. */
#define EACH_BYTE UINT64_C(0x0101010101010101)

/* Slices of fewer bytes do not repay the work of folding. */
#define SHORTEST_FOLDED 2048

_Static_assert(MIX_INPUTS <= 32 && MIX_OUTPUTS <= 8, "sets of inputs and factors are words");

/* One way to take a step's sums, which here have the numbers of the mix's outputs. */
struct form {
    unsigned first;    /* the sum that is to come first */
    unsigned products; /* how many of its factors are neither 0 nor 1 */
    bool folded;
    const struct mix_input *lone[MIX_OUTPUTS];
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
static void take_as_given(struct form *form, const struct mix *mix)
{
    uint64_t products = 0;
    for (unsigned i = 0; i < mix->inputs; i++) {
        uint64_t factors = 0;
        UNROLLED_FOR (r, MIX_OUTPUTS)
            factors |= (uint64_t)mix->input[i].factor[r] << 8 * r;
        form->factors[i] = factors;
        products += nonzero(factors & ~EACH_BYTE);
    }
    form->first = 0;
    for (unsigned r = 1; r < mix->outputs; r++)
        form->first = byte_of(products, r) < byte_of(products, form->first) ? r : form->first;
    form->products = byte_of(products, form->first);
    form->folded = false;
    memset(form->lone, 0, sizeof form->lone);
}

/* A lone input adds to one output only. The output that comes first is left without one. */
static void find_lone_inputs(struct form *form, const struct mix *mix)
{
    for (unsigned i = 0; i < mix->inputs; i++) {
        uint64_t used = nonzero(form->factors[i]);
        if (used && !(used & (used - 1)) && !mix->input[i].partner)
            form->lone[__builtin_ctzll(used) / 8] = &mix->input[i];
    }
    form->first = 0;
    while (form->lone[form->first] && form->first + 1 < mix->outputs)
        form->first++;
    form->lone[form->first] = NULL;
}

/* The slices that a decode finds in a layer have a plain total. So do a rebuild's, once each is
 * coupled again with its partner, which is a lone input. */
static void fold(struct form *form, const struct mix *mix)
{
    find_lone_inputs(form, mix);
    for (unsigned r = 0; r < mix->outputs; r++) {
        if (!form->lone[r])
            continue;
        uint8_t weight = inverse(form->lone[r]->factor[r]);
        for (unsigned i = 0; i < mix->inputs; i++)
            form->factors[i] =
                with_byte(form->factors[i], r, byte_product(weight, mix->input[i].factor[r]));
        form->factors[form->lone[r] - mix->input] = 0;
    }
    form->folded = true;
    form->products = 0;
    for (unsigned i = 0; i < mix->inputs; i++) {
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

/* Leaves out the inputs that add nothing. */
static void write_addends(struct sums *sums, struct form *form, const struct mix *mix)
{
    uint32_t members[KINDS] = {0};
    for (unsigned i = 0; i < mix->inputs; i++) {
        uint64_t factors = form->factors[i] = with_first_in_front(form->factors[i], form->first);
        if (factors)
            members[kind_of(factors, mix->input[i].partner, mix->outputs)] |= 1U << i;
    }
    struct addend *addend = sums->addend;
    for (size_t kind = 0; kind < KINDS; sums->end[kind++] = addend) {
        for (uint32_t rest = members[kind]; rest; rest &= rest - 1, addend++) {
            int i = __builtin_ctz(rest);
            addend->slice = mix->input[i].slice;
            addend->partner = mix->input[i].partner;
            addend->coupling = multipliers[mix->input[i].coupling];
            addend->factors = form->factors[i];
            UNROLLED_FOR (r, MIX_OUTPUTS)
                if (r < mix->outputs)
                    addend->factor[r] = multipliers[byte_of(form->factors[i], r)];
        }
    }
}

void sums_arrange(struct sums *sums, const struct mix *mix, size_t length)
{
    struct form given;
    struct form folded;
    struct form *form = &given;
    take_as_given(&given, mix);
    if (length >= SHORTEST_FOLDED && mix->outputs > 1 && 2 * given.products > mix->inputs) {
        folded = given;
        fold(&folded, mix);
        form = folded.products < given.products ? &folded : &given;
    }
    for (unsigned r = 0; r < mix->outputs; r++) {
        unsigned from = r == 0 ? form->first : r == form->first ? 0 : r;
        const struct mix_input *lone = form->lone[from];
        sums->output[r] = mix->output[from].slice;
        sums->lone[r] = lone ? lone->slice : NULL;
        sums->scale[r] = lone ? &multipliers[lone->factor[from]] : NULL;
    }
    sums->folded = form->folded;
    write_addends(sums, form, mix);
}
