#include "codes/consistency.h"

#include <stdlib.h>

#include "base/report.h"
#include "base/set.h"

#define SIGNATURE_BITS 32

typedef uint32_t four_planes __attribute__((vector_size(16), aligned(4), may_alias));

/* For each bit of a nibble, four words that are all ones if it is set. */
#define ALL(bit)                                                                                   \
    {                                                                                              \
        -(bit), -(bit), -(bit), -(bit)                                                             \
    }
#define NIBBLE(n)                                                                                  \
    {                                                                                              \
        ALL(1U & (n)), ALL(1U & (n) >> 1), ALL(1U & (n) >> 2), ALL(1U & (n) >> 3)                  \
    }
#define FOUR(f, n) f(n), f((n) + 1), f((n) + 2), f((n) + 3)

/* Adds what four bits of the coefficients make of four planes to the unreduced product. */
static inline void add_products(const struct code *code, const gf_elem *word,
                                const struct signatures *signatures, unsigned bit, unsigned plane,
                                uint32_t *product)
{
    static const four_planes masks[16][4] = {FOUR(NIBBLE, 0), FOUR(NIBBLE, 4), FOUR(NIBBLE, 8),
                                             FOUR(NIBBLE, 12)};
    four_planes sum[4] = {{0}};
    for (unsigned i = 0; i < code->n; i++) {
        four_planes planes = *(const four_planes *)&signatures[i].plane[plane];
#pragma GCC unroll 4
        for (unsigned j = 0; j < 4; j++)
            sum[j] ^= planes & masks[word[i] >> bit & 15][j];
    }
    /* Each word of the product is written once, since a second write would wait for the first. */
    uint32_t terms[7] = {0};
#pragma GCC unroll 16
    for (unsigned j = 0; j < 16; j++)
        terms[j / 4 + j % 4] ^= sum[j / 4][j % 4];
#pragma GCC unroll 7
    for (unsigned j = 0; j < 7; j++)
        product[bit + plane + j] ^= terms[j];
}

/* The sum of word[i] * signatures[i], in the first w words of `product`. Every rebuild takes
 * several, so it does not branch on the coefficients. The planes past the w-th are zero. */
static void syndrome(const struct code *code, const gf_elem *word,
                     const struct signatures *signatures, uint32_t product[2 * MAX_PLANES])
{
#pragma GCC unroll 8
    for (unsigned plane = 0; plane < 2 * MAX_PLANES; plane += 4)
        *(four_planes *)&product[plane] = (four_planes){0};
    for (unsigned bit = 0; bit < code->w; bit += 4)
        for (unsigned plane = 0; plane < code->w; plane += 4)
            add_products(code, word, signatures, bit, plane, product);
    /* The modulus's highest bit clears the plane that is reduced. */
    for (unsigned shift = code->w - 1; shift-- > 0;) {
        uint32_t top = product[shift + code->w];
        for (unsigned bits = code->field.modulus; bits; bits &= bits - 1)
            product[shift + (unsigned)__builtin_ctz(bits)] ^= top;
    }
}

bool consistency_holds(const struct relations *relations, struct rmec_set indexes,
                       const struct signatures *signatures)
{
    uint32_t bits = 0;
    SET_FOR_EACH (index, &indexes) {
        uint32_t sum[2 * MAX_PLANES];
        syndrome(relations->code, relation(relations, index), signatures, sum);
        for (unsigned plane = 0; plane < relations->code->w; plane++)
            bits |= sum[plane];
    }
    return !bits;
}

/* An error in fragment i moves each of the 32 syndromes along column i of the checks. So with the
 * span of the syndromes divided out, the columns of the faulty fragments are zero. */
struct quotient {
    const struct code *code;
    unsigned checks;
    gf_elem *vectors; /* of `checks` entries each: n columns, then the syndromes */
};

static gf_elem *vector_at(const struct quotient *quotient, unsigned position)
{
    return quotient->vectors + (size_t)position * quotient->checks;
}

static unsigned first_nonzero(const struct quotient *quotient, unsigned position)
{
    unsigned entry = 0;
    while (entry < quotient->checks && !vector_at(quotient, position)[entry])
        entry++;
    return entry;
}

/* Divides one of the vectors out of all of them. Returns false if it was zero already. */
static bool divide_out(const struct quotient *quotient, unsigned position)
{
    const struct gf *field = &quotient->code->field;
    unsigned entry = first_nonzero(quotient, position);
    if (entry == quotient->checks)
        return false;
    gf_elem divisor[RMEC_MAX_FRAGMENTS];
    memcpy(divisor, vector_at(quotient, position), quotient->checks * sizeof *divisor);
    for (unsigned i = 0; i < quotient->code->n + SIGNATURE_BITS; i++) {
        gf_elem *vector = vector_at(quotient, i);
        gf_row_add(field, vector, divisor, gf_div(field, vector[entry], divisor[entry]),
                   quotient->checks);
    }
    return true;
}

static struct rmec_set zero_columns(const struct quotient *quotient, struct rmec_set among)
{
    struct rmec_set zeros = {{0}};
    SET_FOR_EACH (index, &among)
        if (first_nonzero(quotient, index) == quotient->checks)
            rmec_set_add(&zeros, index);
    return zeros;
}

static void load_vectors(const struct quotient *quotient, const struct relations *relations,
                         const struct signatures *signatures)
{
    const struct code *code = quotient->code;
    unsigned check = 0;
    SET_FOR_EACH (spare, &relations->spares) {
        uint32_t sum[2 * MAX_PLANES];
        syndrome(code, relation(relations, spare), signatures, sum);
        for (unsigned i = 0; i < code->n; i++)
            vector_at(quotient, i)[check] = relation(relations, spare)[i];
        for (unsigned bit = 0; bit < SIGNATURE_BITS; bit++)
            for (unsigned p = 0; p < code->w; p++)
                vector_at(quotient, code->n + bit)[check] |= (gf_elem)((sum[p] >> bit & 1) << p);
        check++;
    }
}

/* Whether the columns of `suspects` are independent, and so fill a span of their own number. */
static bool independent(const struct quotient *trial, const struct relations *relations,
                        const struct signatures *signatures, struct rmec_set suspects)
{
    load_vectors(trial, relations, signatures);
    SET_FOR_EACH (index, &suspects)
        if (!divide_out(trial, index))
            return false;
    return true;
}

/* The same damage in two fragments spans one dimension less than it has members. Tries each
 * fragment as the missing dimension, and returns the explanation if there is just one. */
static struct rmec_set blame_one_more(const struct quotient *quotient, const struct quotient *trial,
                                      struct rmec_set checked, unsigned rank)
{
    struct rmec_set found = {{0}};
    size_t bytes = (size_t)(quotient->code->n + SIGNATURE_BITS) * trial->checks * sizeof(gf_elem);
    SET_FOR_EACH (index, &checked) {
        memcpy(trial->vectors, quotient->vectors, bytes);
        if (!divide_out(trial, index))
            continue;
        struct rmec_set suspects = zero_columns(trial, checked);
        if (set_count(suspects) <= rank)
            continue;
        if (set_count(suspects) > rank + 1 || (!set_is_empty(found) && !set_equal(found, suspects)))
            return (struct rmec_set){{0}};
        found = suspects;
    }
    return found;
}

/* Returns false if memory runs out. */
static bool blame(const struct relations *relations, const struct signatures *signatures,
                  struct rmec_set *bad)
{
    const struct code *code = relations->code;
    unsigned checks = set_count(relations->spares);
    size_t entries = (size_t)(code->n + SIGNATURE_BITS) * checks;
    struct quotient quotient = {code, checks, calloc(2 * entries + 1, sizeof(gf_elem))};
    if (!quotient.vectors)
        return false;
    struct quotient trial = {code, checks, quotient.vectors + entries};

    load_vectors(&quotient, relations, signatures);
    unsigned rank = 0;
    for (unsigned bit = 0; bit < SIGNATURE_BITS; bit++)
        rank += divide_out(&quotient, code->n + bit);

    struct rmec_set checked = relations_support(relations, relations->spares);
    *bad = zero_columns(&quotient, checked);
    if (set_count(*bad) < rank && rank + 3 <= checks)
        *bad = blame_one_more(&quotient, &trial, checked, rank++);
    if (set_count(*bad) != rank || !independent(&trial, relations, signatures, *bad))
        *bad = (struct rmec_set){{0}};
    free(quotient.vectors);
    return true;
}

enum rmec_status consistency_check(const struct relations *relations,
                                   const struct signatures *signatures, struct rmec_set *bad,
                                   struct rmec_report *report)
{
    if (consistency_holds(relations, relations->spares, signatures))
        return RMEC_OK;
    if (!blame(relations, signatures, bad))
        return FAIL_MEMORY(report);
    return fail_inconsistent(&relations->code->spec, *bad, report);
}

enum rmec_status fail_inconsistent(const struct spec *spec, struct rmec_set bad,
                                   struct rmec_report *report)
{
    report->bad = set_union(report->bad, bad);
    if (set_is_empty(bad))
        return FAIL(report, RMEC_INCONSISTENT,
                    "the fragments disagree: one or more has rotted or is from another stripe, and "
                    "too few are left to tell which%s",
                    backend_caveat(spec->backend));
    return FAIL(report, RMEC_INCONSISTENT, "rotten or from another stripe: fragment %s%s",
                set_text(bad).text, backend_caveat(spec->backend));
}
