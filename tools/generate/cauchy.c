/* The dual words of ISA-L's Cauchy code are multiplier[i] * f(i), for every f of degree below m.
 * Write f in the offset i XOR lost. What a helper sends then depends on its offset alone, and not
 * on k or on which fragment is lost. So one scheme serves every loss of every shape with m
 * parities, and each of those pays for the offsets that it has.
 *
 * The search keeps a pool with the best scheme for each such loss. A try anneals one loss, afresh
 * or from another's scheme, and offers the result to all of them. */
#include "cauchy.h"

#include <stdio.h>

#include "algebra/span.h"
#include "base/base.h"
#include "base/set.h"
#include "solve.h"

#define W 8
#define FEWEST_DATA 2
#define FEWEST_PARITIES 2
#define MOST_PARITIES 4
#define OFFSETS 16

/* Shapes up to this n have only half the offsets, and a quick pool of their own. */
#define SHORT 8

/* For each loss of a pool. */
#define SHORT_TRIES 4
#define LONG_TRIES 16
#define EFFORT 1

struct scheme {
    gf_elem value[W][OFFSETS]; /* of each polynomial */
    unsigned bits[OFFSETS];
};

struct loss {
    const struct code *code;
    unsigned lost;
    unsigned bits; /* 0 before the first offer */
    struct scheme scheme;
};

struct pool {
    struct code codes[OFFSETS];
    unsigned code_count;
    struct loss losses[OFFSETS * OFFSETS];
    unsigned count;
    struct rng rng;
};

/* Lagrange's formula, on the first m entries of a dual word. */
static gf_elem interpolate(const struct code *code, const gf_elem *word, unsigned point)
{
    const struct gf *field = &code->field;
    gf_elem sum = 0;
    for (unsigned i = 0; i < code->m; i++) {
        gf_elem term = gf_div(field, word[i], code->multiplier[i]);
        for (unsigned j = 0; j < code->m; j++)
            if (j != i)
                term = gf_mul(field, term, gf_div(field, (gf_elem)(point ^ j), (gf_elem)(i ^ j)));
        sum ^= term;
    }
    return sum;
}

static struct scheme from_words(const struct loss *loss, const gf_elem *words)
{
    struct scheme scheme;
    for (unsigned offset = 0; offset < OFFSETS; offset++) {
        struct span span = {0};
        for (size_t word = 0; word < W; word++) {
            scheme.value[word][offset] =
                interpolate(loss->code, words + word * loss->code->n, offset ^ loss->lost);
            span_add(&span, scheme.value[word][offset]);
        }
        scheme.bits[offset] = span.rank;
    }
    return scheme;
}

static void to_words(const struct loss *loss, const struct scheme *scheme, gf_elem *words)
{
    const struct code *code = loss->code;
    for (size_t word = 0; word < W; word++)
        for (unsigned i = 0; i < code->n; i++)
            words[word * code->n + i] =
                gf_mul(&code->field, code->multiplier[i], scheme->value[word][i ^ loss->lost]);
}

/* A tie goes to the newcomer, so that the pool keeps moving. */
static void offer(struct loss *loss, const struct scheme *scheme)
{
    unsigned bits = 0;
    for (unsigned i = 0; i < loss->code->n; i++)
        bits += i == loss->lost ? 0 : scheme->bits[i ^ loss->lost];
    if (!loss->bits || bits <= loss->bits) {
        loss->bits = bits;
        loss->scheme = *scheme;
    }
}

/* The contest proves by rank that the scheme determines the lost fragment. */
static void begin_with(struct attempt *attempt, const struct loss *loss,
                       const struct scheme *scheme, uint64_t seed)
{
    attempt_begin(attempt, loss->code, &(struct rmec_loss){.lost = set_of(loss->lost)}, seed);
    to_words(loss, scheme, attempt->contest.candidate);
    require(contest_enter(&attempt->contest, "pool"), "a scheme of the pool fails its proof");
}

static struct loss *any_loss(struct pool *pool)
{
    return &pool->losses[rng_below(&pool->rng, pool->count)];
}

/* A shape is judged by its worst case. */
static struct loss *worst_beside(struct loss *loss)
{
    struct loss *first = loss - loss->lost;
    for (struct loss *other = first; other < first + first->code->n; other++)
        if (other->bits > loss->bits)
            loss = other;
    return loss;
}

static void try_loss(struct pool *pool, const struct loss *loss)
{
    struct attempt attempt;
    const struct loss *parent = any_loss(pool);
    uint64_t seed = rng_next(&pool->rng);
    if (parent->bits && rng_below(&pool->rng, 2)) {
        begin_with(&attempt, loss, &parent->scheme, seed);
        propose_search(&attempt.contest, EFFORT);
        require(!attempt.contest.out_of_memory, "out of memory");
    } else {
        attempt_run(&attempt, loss->code, &(struct rmec_loss){.lost = set_of(loss->lost)}, seed,
                    EFFORT);
    }
    struct scheme scheme = from_words(loss, attempt.contest.best);
    contest_free(&attempt.contest);
    for (unsigned i = 0; i < pool->count; i++)
        offer(&pool->losses[i], &scheme);
}

static void print_loss(const struct loss *loss)
{
    struct attempt attempt;
    begin_with(&attempt, loss, &loss->scheme, 0);
    print_row(loss->code, (unsigned[]){loss->lost, NONE}, NONE, attempt.contest.best, loss->bits);
    contest_free(&attempt.contest);
}

static void solve_pool(unsigned m, bool is_short, const struct code *only)
{
    static struct pool pool;
    pool = (struct pool){.rng = {m}};
    unsigned last = is_short ? SHORT : OFFSETS;
    for (unsigned n = is_short ? m + FEWEST_DATA : SHORT + 1; n <= last; n++) {
        char text[SPEC_TEXT_SIZE];
        struct code *code = &pool.codes[pool.code_count++];
        snprintf(text, sizeof text, "isa_l_rs_cauchy:%u+%u", n - m, m);
        build_code(code, text);
        for (unsigned lost = 0; lost < n; lost++)
            pool.losses[pool.count++] = (struct loss){.code = code, .lost = lost};
    }
    unsigned tries = (is_short ? SHORT_TRIES : LONG_TRIES) * pool.count;
    for (unsigned try = 0; try < tries; try++) {
        struct loss *loss = &pool.losses[try % pool.count];
        try_loss(&pool, rng_below(&pool.rng, 2) ? worst_beside(loss) : loss);
    }
    for (const struct loss *loss = pool.losses; loss < pool.losses + pool.count; loss++)
        if (!only || only->n == loss->code->n)
            print_loss(loss);
    fflush(stdout);
    for (unsigned i = 0; i < pool.code_count; i++)
        code_free(&pool.codes[i]);
}

bool cauchy_covers(const struct code *code)
{
    return code->spec.backend == BACKEND_ISA_L_RS_CAUCHY && code->k >= FEWEST_DATA &&
           code->m >= FEWEST_PARITIES && code->m <= MOST_PARITIES && code->n <= OFFSETS;
}

void cauchy_solve(const struct code *only)
{
    if (only) {
        solve_pool(only->m, only->n <= SHORT, only);
        return;
    }
    for (unsigned m = FEWEST_PARITIES; m <= MOST_PARITIES; m++) {
        solve_pool(m, true, NULL);
        solve_pool(m, false, NULL);
    }
}
