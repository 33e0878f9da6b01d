/* Keeps the cheapest of the schemes that the planner's methods propose.
 *
 * A scheme is w dual codewords u for each lost fragment. Each gives one binary equation, the sum
 * of Tr(u_i c_i) = 0, and together they must determine the lost symbols. Helper i sends a basis of
 * its entries u_i, so it costs their rank over GF(2). */
#ifndef RMEC_SCHEMES_CONTEST_H
#define RMEC_SCHEMES_CONTEST_H

#include "base/rng.h"
#include "schemes/question.h"

#define NO_PRICE UINT64_MAX

struct contest {
    const struct question *question;
    unsigned words;
    gf_elem *candidate; /* `words` rows of n, for a method to fill in */
    gf_elem *best;
    uint64_t price;
    const char *method;
    struct relations relations; /* for any method to use */
    struct rng rng;
    bool out_of_memory;
};

/* Returns false if memory runs out; freeing is safe even then. */
bool contest_init(struct contest *contest, const struct question *question);
void contest_free(struct contest *contest);

static inline gf_elem *candidate_word(const struct contest *contest, unsigned word)
{
    return contest->candidate + (size_t)word * contest->question->code->n;
}

/* The bits that fragment `index` sends under a scheme. */
unsigned scheme_bits(const struct contest *contest, const gf_elem *scheme, unsigned index);

/* Takes the candidate if it is cheaper, spares the unavailable fragments and determines the lost
 * ones. Returns whether it did. */
bool contest_enter(struct contest *contest, const char *method);

#endif
