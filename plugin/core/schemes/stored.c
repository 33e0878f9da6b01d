/* Schemes that took longer to find than a planner may. */
#include "base/base.h"
#include "base/set.h"
#include "schemes/methods.h"

#define NONE RMEC_MAX_FRAGMENTS

/* A dual codeword is fixed by its m parity entries. `words` has those, in hexadecimal, with as many
 * digits each as w bits need. */
static const struct stored {
    const char *code;
    uint16_t lost[2];
    uint16_t absent;
    const char *words;
} table[] = {
#include "schemes/stored.inc"
};

static void expand(struct contest *contest, const char *digits)
{
    const struct code *code = contest->question->code;
    for (unsigned word = 0; word < contest->words; word++) {
        gf_elem *entries = candidate_word(contest, word);
        memset(entries, 0, code->n * sizeof *entries);
        for (unsigned row = 0; row < code->m; row++)
            gf_row_add(&code->field, entries, code_check_row(code, row),
                       (gf_elem)take_hexadecimal(&digits, divide_up(code->w, 4)), code->n);
    }
}

bool propose_stored(struct contest *contest)
{
    const struct question *question = contest->question;
    struct spec spec = question->code->spec;
    char name[SPEC_TEXT_SIZE];
    spec.spelled_rm = false;
    spec_format(&spec, name);

    bool exact = false;
    for (const struct stored *entry = table; entry < table + COUNT_OF(table); entry++) {
        if (strcmp(entry->code, name) != 0 ||
            !set_equal(set_union(set_of(entry->lost[0]), set_of(entry->lost[1])), question->lost))
            continue;
        expand(contest, entry->words);
        contest_enter(contest, "stored scheme");
        exact |= contest->price != NO_PRICE &&
                 set_equal(question->available,
                           set_minus(set_below(question->code->n),
                                     set_union(question->lost, set_of(entry->absent))));
    }
    return exact && question->uniform && question->goal == RMEC_LEAST_TRAFFIC;
}
