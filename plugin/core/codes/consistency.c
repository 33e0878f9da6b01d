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

#define QUADS (MAX_PLANES / 4)
#define INLINE static inline __attribute__((always_inline))

/* NOLINTNEXTLINE(bugprone-macro-parentheses): `i` is declared here. */
#define FOUR_TIMES(i) _Pragma("GCC unroll 4") for (unsigned i = 0; i < 4; i++)

/* Sum j is that of four planes of the fragments whose coefficients have bit `bit + j`. */
INLINE void sum_by_bit(four_planes sum[4], const struct code *code, const gf_elem *word,
                       const struct signatures *signatures, unsigned bit, size_t quad)
{
    static const four_planes masks[16][4] = {FOUR(NIBBLE, 0), FOUR(NIBBLE, 4), FOUR(NIBBLE, 8),
                                             FOUR(NIBBLE, 12)};
    FOUR_TIMES (j)
        sum[j] = (four_planes){0};
    for (size_t i = 0; i < code->n; i++) {
        four_planes planes = *(const four_planes *)&signatures[i].plane[4 * quad];
        FOUR_TIMES (j)
            sum[j] ^= planes & masks[word[i] >> bit & 15][j];
    }
}

/* Each plane moves up by one. The modulus's highest bit clears the one that passes the w-th. */
INLINE void times_x(four_planes value[QUADS], unsigned w, unsigned modulus)
{
    uint32_t top = value[(w - 1) / 4][(w - 1) % 4];
    for (unsigned quad = (w + 3) / 4; quad-- > 0;) {
        four_planes old = value[quad];
        four_planes bits = (four_planes)((modulus >> 4 * quad & (four_planes){1, 2, 4, 8}) != 0);
        value[quad] = (four_planes){old[3], old[0], old[1], old[2]} ^ (top & bits);
        value[quad] ^= (old[3] ^ (quad ? value[quad - 1][3] : 0)) & (four_planes){UINT32_MAX};
    }
}

INLINE void syndrome_of_width(four_planes product[QUADS], unsigned w, const struct code *code,
                              const gf_elem *word, const struct signatures *signatures)
{
    unsigned quads = (w + 3) / 4;
    FOUR_TIMES (quad)
        product[quad] = (four_planes){0};
    for (unsigned nibble = quads; nibble-- > 0;) {
        four_planes sum[QUADS][4];
        for (unsigned quad = 0; quad < quads; quad++)
            sum_by_bit(sum[quad], code, word, signatures, 4 * nibble, quad);
        FOUR_TIMES (j) {
            times_x(product, w, code->field.modulus);
            for (unsigned quad = 0; quad < quads; quad++)
                product[quad] ^= sum[quad][3 - j];
        }
    }
}

/* The sum of word[i] * signatures[i], by Horner's rule. Every rebuild takes several, so it does not
 * branch on the coefficients, and the commonest widths are compiled apart. */
static void syndrome(four_planes product[restrict QUADS], const struct code *code,
                     const gf_elem *word, const struct signatures *signatures)
{
    if (code->w == 4)
        syndrome_of_width(product, 4, code, word, signatures);
    else if (code->w == 8)
        syndrome_of_width(product, 8, code, word, signatures);
    else
        syndrome_of_width(product, code->w, code, word, signatures);
}

bool consistency_holds(const struct relations *relations, struct rmec_set indexes,
                       const struct signatures *signatures)
{
    four_planes bits = {0};
    SET_FOR_EACH (index, &indexes) {
        four_planes sum[QUADS];
        syndrome(sum, relations->code, relation(relations, index), signatures);
        FOUR_TIMES (quad)
            bits |= sum[quad];
    }
    return !(bits[0] | bits[1] | bits[2] | bits[3]);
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
        four_planes sum[QUADS];
        syndrome(sum, code, relation(relations, spare), signatures);
        for (unsigned i = 0; i < code->n; i++)
            vector_at(quotient, i)[check] = relation(relations, spare)[i];
        for (unsigned bit = 0; bit < SIGNATURE_BITS; bit++)
            for (unsigned p = 0; p < code->w; p++)
                vector_at(quotient, code->n + bit)[check] |=
                    (gf_elem)((sum[p / 4][p % 4] >> bit & 1) << p);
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
