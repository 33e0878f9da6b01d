#include "schemes/contest.h"

#include <stdlib.h>

#include "algebra/span.h"
#include "base/bitmatrix.h"
#include "base/set.h"

bool contest_init(struct contest *contest, const struct question *question)
{
    const struct code *code = question->code;
    *contest = (struct contest){
        .question = question, .words = question->lost_count * code->w, .price = NO_PRICE};
    contest->candidate = calloc((size_t)contest->words * code->n, sizeof(gf_elem));
    contest->best = calloc((size_t)contest->words * code->n, sizeof(gf_elem));
    return relations_init(&contest->relations, code) && contest->candidate && contest->best;
}

void contest_free(struct contest *contest)
{
    free(contest->candidate);
    free(contest->best);
    relations_free(&contest->relations);
}

unsigned scheme_bits(const struct contest *contest, const gf_elem *scheme, unsigned index)
{
    const struct code *code = contest->question->code;
    struct span span = {0};
    for (size_t word = 0; word < contest->words && span.rank < code->w; word++)
        span_add(&span, scheme[word * code->n + index]);
    return span.rank;
}

static uint64_t candidate_price(const struct contest *contest)
{
    const struct question *question = contest->question;
    uint64_t price = 0;
    for (unsigned index = 0; index < question->code->n && price < contest->price; index++) {
        if (rmec_set_has(&question->lost, index))
            continue;
        unsigned bits = scheme_bits(contest, contest->candidate, index);
        if (bits && !rmec_set_has(&question->available, index))
            return NO_PRICE;
        price += question_price(question, index, bits);
    }
    return price;
}

static bool determines_the_lost(struct contest *contest)
{
    struct bitmatrix block = {0};
    struct bitmatrix identity = {0};
    struct bitmatrix inverse = {0};
    enum solve_result result = SOLVE_NO_MEMORY;
    if (bitmatrix_init(&block, contest->words, contest->words) &&
        bitmatrix_init(&identity, contest->words, contest->words)) {
        for (unsigned word = 0; word < contest->words; word++) {
            unsigned column = 0;
            SET_FOR_EACH (index, &contest->question->lost) {
                bitmatrix_add_mask(&block, word, column, candidate_word(contest, word)[index]);
                column += contest->question->code->w;
            }
            bitmatrix_flip(&identity, word, word);
        }
        result = bitmatrix_solve(&block, &identity, &inverse);
    }
    bitmatrix_free(&block);
    bitmatrix_free(&identity);
    bitmatrix_free(&inverse);
    contest->out_of_memory |= result == SOLVE_NO_MEMORY;
    return result == SOLVED;
}

bool contest_enter(struct contest *contest, const char *method)
{
    uint64_t price = candidate_price(contest);
    if (price >= contest->price || !determines_the_lost(contest))
        return false;
    gf_elem *beaten = contest->best;
    contest->best = contest->candidate;
    contest->candidate = beaten;
    contest->price = price;
    contest->method = method;
    return true;
}
