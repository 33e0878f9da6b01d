#include "solve.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/set.h"

void require(bool ok, const char *complaint)
{
    if (!ok) {
        fprintf(stderr, "%s\n", complaint);
        exit(EXIT_FAILURE);
    }
}

unsigned attempt_run(struct attempt *attempt, const struct code *code, const struct rmec_loss *loss,
                     uint64_t seed, unsigned effort)
{
    struct contest *contest = &attempt->contest;
    question_init(&attempt->question, code, loss);
    require(contest_init(contest, &attempt->question), "out of memory");
    contest->rng.state = seed;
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
