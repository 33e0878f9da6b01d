/* Simulated annealing over schemes.
 *
 * A step mixes the words, drops one, and redraws it by adding a dual codeword z that is zero on the
 * lost and unavailable fragments. A helper pays nothing for the new word if its entry lies in the
 * span of the other words' entries, which is a set of linear equations in z. The step takes the
 * helpers in random order, and keeps each one's equations if the system stays solvable. */
#include <stdlib.h>

#include "base/base.h"
#include "base/set.h"
#include "schemes/methods.h"

/* Words, and the unknowns of z beside a constant, are the bits of one integer. */
#define MOST_WORDS 64
#define MOST_UNKNOWNS 63

#define BUDGET 36000000
#define ROUNDS 6

/* A plane of one fragment, across the scheme's words and across a basis for z. Bit 0 of `basis`
 * is kept for the constant. */
struct column {
    uint64_t words;
    uint64_t basis;
};

struct helper {
    unsigned index;
    struct column column[MAX_PLANES];
    unsigned bits_without; /* under the words that stay */
    unsigned equations;
    uint64_t equation[MAX_PLANES];
};

struct walk {
    struct contest *contest;
    const struct question *question;
    unsigned w;
    unsigned unknowns;
    unsigned helper_count;
    unsigned count; /* the helpers, and after them the lost fragments, which only ride along */
    struct helper *fragment;
    struct ranking order;
    uint32_t cheapness[RMEC_MAX_FRAGMENTS];
    uint64_t temperature;
};

struct system {
    unsigned rank;
    uint64_t equation[MOST_UNKNOWNS];
    uint64_t pivot[MOST_UNKNOWNS];
};

static uint64_t lowest_bit(uint64_t bits)
{
    return bits & (0 - bits);
}

static uint64_t when(uint64_t condition, uint64_t value)
{
    return value & (0 - (uint64_t)(condition != 0));
}

/* Adds the dropped word to those of `mix`, and derives the helper's equations. */
static void prepare(struct helper *helper, unsigned w, unsigned dropped, uint64_t mix)
{
    struct column pivot[MAX_PLANES];
    unsigned rank = 0;
    helper->equations = 0;
    for (unsigned plane = 0; plane < w; plane++) {
        struct column *stored = &helper->column[plane];
        uint64_t constant = stored->words >> dropped & 1;
        stored->words ^= when(constant, mix);
        struct column column = {stored->words ^ constant << dropped, stored->basis | constant};
        for (unsigned i = 0; i < rank; i++) {
            uint64_t hit = column.words & lowest_bit(pivot[i].words);
            column.words ^= when(hit, pivot[i].words);
            column.basis ^= when(hit, pivot[i].basis);
        }
        pivot[rank] = column;
        helper->equation[helper->equations] = column.basis;
        rank += column.words != 0;
        helper->equations += column.words == 0;
    }
    helper->bits_without = rank;
}

static void add_if_solvable(struct system *system, const struct helper *helper)
{
    unsigned rank = system->rank;
    for (unsigned e = 0; e < helper->equations; e++) {
        uint64_t equation = helper->equation[e];
        for (unsigned i = 0; i < rank; i++)
            equation ^= when(equation & system->pivot[i], system->equation[i]);
        if (equation == 1)
            return;
        if (equation) {
            system->equation[rank] = equation;
            system->pivot[rank++] = lowest_bit(equation & ~UINT64_C(1));
        }
    }
    system->rank = rank;
}

static uint64_t draw_solution(struct walk *walk)
{
    struct rng *rng = &walk->contest->rng;
    struct system system;
    system.rank = 0;
    rng_shuffle(rng, walk->order.index, walk->order.count);
    if (!walk->question->uniform && rng_below(rng, 2))
        ranking_sort(&walk->order, walk->cheapness);
    for (unsigned i = 0; i < walk->order.count && system.rank < walk->unknowns; i++)
        add_if_solvable(&system, &walk->fragment[walk->order.index[i]]);

    uint64_t z = rng_next(rng) | 1;
    for (unsigned i = system.rank; i-- > 0;)
        z ^= when((uint64_t)__builtin_parityll(z & system.equation[i]), system.pivot[i]);
    return z;
}

static uint64_t price_with(const struct walk *walk, uint64_t z)
{
    uint64_t price = 0;
    for (const struct helper *helper = walk->fragment; helper < walk->fragment + walk->helper_count;
         helper++) {
        unsigned pays = 0;
        for (unsigned e = 0; e < helper->equations; e++)
            pays |= (unsigned)__builtin_parityll(z & helper->equation[e]);
        price += question_price(walk->question, helper->index, helper->bits_without + pays);
    }
    return price;
}

/* The rise in price that this step may bring: exponential, with the temperature for its mean. */
static uint64_t draw_tolerance(struct walk *walk)
{
    uint64_t draw = rng_next(&walk->contest->rng) | 1;
    unsigned zeros = (unsigned)__builtin_clzll(draw);
    uint64_t sixteenths = 16 * (zeros + 1) - (draw << zeros >> 59 & 15); /* about -log2 */
    return walk->temperature * sixteenths * 11 / 256;
}

static uint64_t step(struct walk *walk, uint64_t price)
{
    struct rng *rng = &walk->contest->rng;
    unsigned words = walk->contest->words;
    unsigned dropped = rng_below(rng, words);
    uint64_t mix = rng_next(rng) >> (MOST_WORDS - words) & ~(UINT64_C(1) << dropped);
    for (unsigned i = 0; i < walk->count; i++)
        prepare(&walk->fragment[i], walk->w, dropped, mix);

    uint64_t z = draw_solution(walk);
    uint64_t new_price = price_with(walk, z);
    if (new_price > price + draw_tolerance(walk))
        return price;
    for (unsigned i = 0; i < walk->helper_count; i++)
        for (struct column *column = walk->fragment[i].column;
             column < walk->fragment[i].column + walk->w; column++)
            column->words ^= (uint64_t)__builtin_parityll(column->basis & z) << dropped;
    return new_price;
}

static void enter(const struct walk *walk)
{
    struct contest *contest = walk->contest;
    for (unsigned word = 0; word < contest->words; word++) {
        gf_elem *entries = candidate_word(contest, word);
        memset(entries, 0, walk->question->code->n * sizeof *entries);
        for (const struct helper *at = walk->fragment; at < walk->fragment + walk->count; at++)
            for (unsigned plane = 0; plane < walk->w; plane++)
                entries[at->index] |= (gf_elem)((at->column[plane].words >> word & 1) << plane);
    }
    contest_enter(contest, "search");
}

static void load_fragment(struct walk *walk, unsigned index, const struct ranking *spares)
{
    const struct contest *contest = walk->contest;
    const struct code *code = walk->question->code;
    struct helper *helper = &walk->fragment[walk->count++];
    *helper = (struct helper){.index = index};
    for (unsigned plane = 0; plane < walk->w; plane++) {
        struct column *column = &helper->column[plane];
        for (size_t word = 0; word < contest->words; word++)
            column->words |= (uint64_t)(contest->best[word * code->n + index] >> plane & 1) << word;
        for (unsigned unknown = 0; unknown < walk->unknowns; unknown++) {
            gf_elem entry = relation(&contest->relations, spares->index[unknown / walk->w])[index];
            entry = gf_mul(&code->field, entry, (gf_elem)(1U << unknown % walk->w));
            column->basis |= (uint64_t)(entry >> plane & 1) << (unknown + 1);
        }
    }
}

/* Starts from the best scheme so far. Where z has too many dimensions, it gets those nearest to
 * that scheme's helpers. */
static void load(struct walk *walk)
{
    struct contest *contest = walk->contest;
    const struct question *question = walk->question;
    uint32_t idle[RMEC_MAX_FRAGMENTS];
    SET_FOR_EACH (index, &question->available)
        idle[index] = scheme_bits(contest, contest->best, index) == 0;
    struct ranking helpers = question->helpers;
    rng_shuffle(&contest->rng, helpers.index, helpers.count);
    ranking_sort(&helpers, idle);
    relations_find(&contest->relations, question->lost, &helpers);

    struct ranking spares = {0};
    struct rmec_set involved = {{0}};
    for (unsigned i = 0; i < helpers.count; i++) {
        unsigned index = helpers.index[i];
        if (!idle[index])
            rmec_set_add(&involved, index);
        if (rmec_set_has(&contest->relations.spares, index) &&
            (spares.count + 1) * walk->w <= MOST_UNKNOWNS) {
            ranking_append(&spares, set_of(index));
            involved = set_union(involved, relations_support(&contest->relations, set_of(index)));
        }
    }
    walk->unknowns = spares.count * walk->w;
    walk->count = walk->order.count = 0;
    SET_FOR_EACH (index, &involved) {
        walk->cheapness[walk->count] = RMEC_MAX_COST - question->cost[index];
        ranking_append(&walk->order, set_of(walk->count));
        load_fragment(walk, index, &spares);
    }
    walk->helper_count = walk->count;
    SET_FOR_EACH (index, &question->lost)
        load_fragment(walk, index, &spares);
}

/* The price of one bit from a typical helper among those that cost something. */
static uint64_t typical_price(const struct question *question)
{
    const struct ranking *helpers = &question->helpers;
    unsigned first = 0;
    while (first + 1 < helpers->count && !question->cost[helpers->index[first]])
        first++;
    return question_price(question, helpers->index[(first + helpers->count) / 2], 1);
}

void propose_search(struct contest *contest, unsigned effort)
{
    static const unsigned percent_of_a_bit[] = {20, 28, 18};
    const struct question *question = contest->question;
    const struct code *code = question->code;
    if (contest->words > MOST_WORDS)
        return;
    struct walk walk = {.contest = contest, .question = question, .w = code->w};
    walk.fragment = malloc(code->n * sizeof *walk.fragment);
    contest->out_of_memory |= !walk.fragment;

    for (unsigned round = 0; round < ROUNDS && walk.fragment; round++) {
        load(&walk);
        if (!walk.unknowns)
            break;
        walk.temperature = typical_price(question) * percent_of_a_bit[round % 3] / 100;
        size_t work = (size_t)walk.count * (code->w * (code->w + 4) + walk.unknowns) +
                      (question->uniform ? 0 : walk.count * walk.count / 8);
        /* A small space is soon exhausted. */
        size_t steps =
            (size_t)effort * min_size(BUDGET / ROUNDS / work, (size_t)walk.unknowns * 2000);
        for (uint64_t price = contest->price; steps-- > 0;) {
            price = step(&walk, price);
            if (price < contest->price)
                enter(&walk);
            if (contest->out_of_memory)
                break;
        }
    }
    free(walk.fragment);
}
