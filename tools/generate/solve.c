#include "solve.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/base.h"
#include "base/set.h"

void require(bool ok, const char *complaint)
{
    if (!ok) {
        fprintf(stderr, "%s\n", complaint);
        exit(EXIT_FAILURE);
    }
}

void build_code(struct code *code, const char *text)
{
    struct rmec_report report;
    struct spec spec;
    require(spec_parse(text, &spec, &report) == RMEC_OK, report.message);
    require(code_init(code, &spec), "out of memory");
}

void attempt_begin(struct attempt *attempt, const struct code *code, const struct rmec_loss *loss,
                   uint64_t seed)
{
    question_init(&attempt->question, code, loss);
    require(contest_init(&attempt->contest, &attempt->question), "out of memory");
    attempt->contest.rng.state = seed;
}

unsigned attempt_run(struct attempt *attempt, const struct code *code, const struct rmec_loss *loss,
                     uint64_t seed, unsigned effort)
{
    struct contest *contest = &attempt->contest;
    attempt_begin(attempt, code, loss, seed);
    propose_whole(contest);
    require(contest->price != NO_PRICE, "the loss is unrecoverable");
    /* Odd seeds search from whole fragments, which reaches schemes far from the algebraic ones.
     * With 16-bit symbols the search gains too little for that. */
    if (seed % 2 == 0 || code->w > 8)
        propose_linearized(contest, effort);
    propose_search(contest, code->w > 8 ? 1 : effort);
    require(!contest->out_of_memory, "out of memory");

    unsigned bits = 0;
    SET_FOR_EACH (index, &attempt->question.available)
        bits += scheme_bits(contest, contest->best, index);
    return bits;
}

static void print_index(const char *before, unsigned index)
{
    printf(index == NONE ? "%sNONE" : "%s%u", before, index);
}

void print_row(const struct code *code, const unsigned lost[2], unsigned absent,
               const gf_elem *words, unsigned bits)
{
    printf("{\"%s\", ", code->text);
    print_index("{", lost[0]);
    print_index(", ", lost[1]);
    print_index("}, ", absent);
    printf(", \"");
    for (size_t word = 0; word < (size_t)code->w * (lost[1] == NONE ? 1 : 2); word++)
        for (size_t i = code->k; i < code->n; i++)
            printf("%0*x", (int)divide_up(code->w, 4), words[word * code->n + i]);
    printf("\"}, /* %u bits */\n", bits);
}
