/* Repair from whole fragments. */
#include "base/base.h"
#include "base/set.h"
#include "schemes/methods.h"

/* Field operations to spend on looking for a smaller set. */
#define BUDGET 60000000
#define FEWEST_TRIES 6
#define MOST_TRIES 1500

void draw_coordinates(const struct code *code, unsigned origin, struct rng *rng,
                      gf_elem form[MAX_VARS][RMEC_MAX_FRAGMENTS])
{
    for (unsigned row = 0; row < code->spec.vars; row++) {
        memset(form[row], 0, code->n * sizeof(gf_elem));
        for (unsigned variable = 0; variable < code->spec.vars; variable++) {
            gf_elem factor = rng ? (gf_elem)rng_below(rng, code->field.size) : variable == row;
            for (unsigned i = 0; i < code->n; i++)
                form[row][i] ^= gf_mul(&code->field, factor,
                                       code_coordinate(code, i, variable) ^
                                           code_coordinate(code, origin, variable));
        }
    }
}

static bool enter_ranking(struct contest *contest, const struct ranking *helpers)
{
    const struct question *question = contest->question;
    const struct code *code = question->code;
    relations_find(&contest->relations, question->lost, helpers);
    if (!contest->relations.recoverable)
        return false;
    unsigned word = 0;
    SET_FOR_EACH (index, &question->lost) {
        for (unsigned bit = 0; bit < code->w; bit++, word++) {
            gf_elem *entries = candidate_word(contest, word);
            memcpy(entries, relation(&contest->relations, index), code->n * sizeof *entries);
            gf_row_scale(&code->field, entries, (gf_elem)(1U << bit), code->n);
        }
    }
    unsigned reads = set_count(relations_support(&contest->relations, question->lost));
    return contest_enter(contest, reads < code->k + question->lost_count ? "local group"
                                                                         : "whole fragments");
}

/* A line through a lost point first, then a plane around it, and so on. The lightest dual
 * codewords of a Reed-Muller code lie in such flats. */
static void rank_by_flats(struct contest *contest, struct ranking *helpers, unsigned try)
{
    const struct code *code = contest->question->code;
    struct ranking lost = {0};
    ranking_append(&lost, contest->question->lost);
    uint32_t distance[RMEC_MAX_FRAGMENTS];
    memset(distance, 0xff, sizeof distance);
    for (unsigned j = 0; j < lost.count; j++) {
        gf_elem form[MAX_VARS][RMEC_MAX_FRAGMENTS];
        draw_coordinates(code, lost.index[j], try == 1 ? NULL : &contest->rng, form);
        for (unsigned i = 0; i < code->n; i++) {
            uint32_t digits = 0;
            for (unsigned row = 0; row < code->spec.vars; row++)
                digits = digits << code->w | (row + 1 < code->spec.vars ? form[row][i] : 0);
            distance[i] = digits < distance[i] ? digits : distance[i];
        }
    }
    ranking_sort(helpers, distance);
}

/* No single loss is repaired from fewer helpers than the dual code's distance, less one. */
static bool is_least(const struct contest *contest)
{
    const struct question *question = contest->question;
    const struct code *code = question->code;
    if (code_is_mds(code))
        return true;
    if (!code->polynomial || question->lost_count > 1 || !question->uniform)
        return false;
    unsigned top = code->field.size - 1;
    unsigned weight = (code->field.size - code->dual_degree % top)
                      << (code->w * (code->spec.vars - code->dual_degree / top - 1));
    return contest->price <=
           (weight - 1) * question_price(question, question->helpers.index[0], code->w);
}

void propose_whole(struct contest *contest)
{
    const struct question *question = contest->question;
    const struct code *code = question->code;
    enter_ranking(contest, &question->helpers);
    if (!contest->relations.recoverable)
        return;

    size_t work = (size_t)code->m * code->m * code->n + (size_t)20 * code->n * contest->words;
    size_t tries = min_size(FEWEST_TRIES + BUDGET / work, MOST_TRIES);
    struct ranking best = question->helpers;
    for (unsigned try = 1; try <= tries && !is_least(contest); try++) {
        struct ranking helpers = best;
        if (try % 4 == 0) {
            /* A neighbour of the best order so far. */
            unsigned moved = rng_below(&contest->rng, helpers.count);
            rng_shuffle(&contest->rng, helpers.index + moved, helpers.count - moved);
        } else {
            rng_shuffle(&contest->rng, helpers.index, helpers.count);
            if (try % 8 < 4)
                ranking_sort(&helpers, question->cost);
            if (code->spec.vars > 1 && try % 4 != 2)
                rank_by_flats(contest, &helpers, try);
        }
        if (enter_ranking(contest, &helpers))
            best = helpers;
    }
}
