/* Repair polynomials L(x - lost) / (x - lost), for GF(2)-linear L = a0 x + a1 x^2 + .. + as
 * x^(2^s). Helper i then needs only the span of the values L(x_i - lost). If all the L map the span
 * of the points into one subspace of codimension c, it sends w - c bits. */
#include "algebra/planes.h"
#include "algebra/span.h"
#include "base/set.h"
#include "schemes/methods.h"

#define BUDGET 12000000
#define FEWEST_DRAWS 24
#define MOST_DRAWS 2000
#define MOST_TERMS 9

#define INFINITE (1U << MAX_PLANES)

/* The dual codewords weight[i] * f(x[i]), for every f in one variable up to `degree`. At infinity,
 * f takes its coefficient of x^degree. */
struct pencil {
    const struct code *code;
    uint32_t x[RMEC_MAX_FRAGMENTS];
    gf_elem weight[RMEC_MAX_FRAGMENTS];
    unsigned degree;
};

/* With several variables, each one that is pinned to the lost point's value uses up size - 1 of the
 * dual degree. What is left goes to the next variable. */
static void pencil_draw(struct pencil *pencil, unsigned lost, struct rng *rng)
{
    const struct code *code = pencil->code;
    memcpy(pencil->weight, code->multiplier, sizeof pencil->weight);
    pencil->degree = code->dual_degree;
    if (code->spec.vars == 1) {
        for (unsigned i = 0; i < code->n; i++)
            pencil->x[i] = code->point[i] == POINT_AT_INFINITY ? INFINITE : code->point[i];
        return;
    }
    gf_elem form[MAX_VARS][RMEC_MAX_FRAGMENTS];
    draw_coordinates(code, lost, rng, form);
    unsigned pinned = pencil->degree / (code->field.size - 1);
    pencil->degree %= code->field.size - 1;
    for (unsigned i = 0; i < code->n; i++) {
        pencil->x[i] = form[pinned][i];
        for (unsigned row = 0; row < pinned; row++)
            pencil->weight[i] = form[row][i] ? 0 : pencil->weight[i];
    }
}

/* Spends one degree on a root. */
static void pencil_add_root(struct pencil *pencil, uint32_t root)
{
    for (unsigned i = 0; i < pencil->code->n; i++) {
        uint32_t x = pencil->x[i];
        gf_elem factor = x == INFINITE || root == INFINITE ? x != root : (gf_elem)(x ^ root);
        pencil->weight[i] = gf_mul(&pencil->code->field, pencil->weight[i], factor);
    }
    pencil->degree--;
}

/* Puts roots at the fragments of `ranking`, from its end, until the degree is down to `degree`. */
static void pencil_silence(struct pencil *pencil, const struct ranking *ranking, unsigned lost,
                           unsigned degree)
{
    for (unsigned i = ranking->count; i-- > 0 && pencil->degree > degree;) {
        unsigned index = ranking->index[i];
        if (pencil->weight[index] && pencil->x[index] != pencil->x[lost])
            pencil_add_root(pencil, pencil->x[index]);
    }
}

/* Finds w polynomials L of `terms` terms that map `points` into a random subspace, and whose
 * coefficient `lead` runs through a basis of the field. */
static enum solve_result solve_polynomials(const struct gf *field, const struct span *points,
                                           unsigned terms, unsigned lead, struct rng *rng,
                                           struct bitmatrix *polynomials)
{
    unsigned w = field->bits;
    unsigned codimension =
        (unsigned)min_size((terms - 1) * w / (points->rank + !points->rank), w - 1);
    struct bitmatrix given = {0};
    struct bitmatrix wanted = {0};
    enum solve_result result = SOLVE_NO_MEMORY;
    if (bitmatrix_init(&given, terms * w, w + codimension * points->rank) &&
        bitmatrix_init(&wanted, w, given.columns)) {
        for (unsigned bit = 0; bit < w; bit++) {
            bitmatrix_flip(&given, lead * w + bit, bit);
            bitmatrix_flip(&wanted, bit, bit);
        }
        struct span normals = {0};
        while (normals.rank < codimension)
            span_add(&normals, (uint16_t)rng_below(rng, field->size));
        for (unsigned equation = 0; equation < codimension * points->rank; equation++) {
            for (unsigned term = 0; term < terms; term++) {
                gf_elem power = gf_pow(field, points->basis[equation / codimension], 1U << term);
                unsigned mask =
                    planes_pull_back(field, normals.basis[equation % codimension], power);
                for (; mask; mask &= mask - 1)
                    bitmatrix_flip(&given, term * w + (unsigned)__builtin_ctz(mask), w + equation);
            }
        }
        result = bitmatrix_solve(&given, &wanted, polynomials);
    }
    bitmatrix_free(&given);
    bitmatrix_free(&wanted);
    return result;
}

static void evaluate(const struct pencil *pencil, const gf_elem *coefficient, unsigned terms,
                     uint32_t origin, gf_elem *word)
{
    const struct gf *field = &pencil->code->field;
    for (unsigned i = 0; i < pencil->code->n; i++) {
        gf_elem value = 0;
        if (pencil->x[i] == INFINITE) {
            value = coefficient[terms - 1];
        } else if (pencil->weight[i]) {
            gf_elem offset = (gf_elem)(pencil->x[i] ^ origin);
            gf_elem power = 1; /* offset^(2^term - 1) */
            for (unsigned term = 0; term < terms; term++) {
                value ^= gf_mul(field, coefficient[term], power);
                power = gf_mul(field, gf_mul(field, power, power), offset);
            }
        }
        word[i] = gf_mul(field, value, pencil->weight[i]);
    }
}

/* Fills in the w words of one lost fragment, on a pencil of degree 2^(terms - 1) - 1. */
static bool draw_words(struct contest *contest, const struct pencil *pencil, unsigned lost,
                       unsigned terms, unsigned first_word)
{
    const struct code *code = pencil->code;
    bool at_infinity = pencil->x[lost] == INFINITE;
    /* The lost fragment's value is then the top coefficient, and any origin will do. */
    uint32_t origin = at_infinity ? rng_below(&contest->rng, code->n) : pencil->x[lost];
    struct span points = {0};
    for (unsigned i = 0; i < code->n; i++)
        if (pencil->weight[i] && pencil->x[i] != INFINITE)
            span_add(&points, (uint16_t)(pencil->x[i] ^ origin));

    struct bitmatrix polynomials = {0};
    enum solve_result result = solve_polynomials(
        &code->field, &points, terms, at_infinity ? terms - 1 : 0, &contest->rng, &polynomials);
    for (unsigned word = 0; result == SOLVED && word < code->w; word++) {
        gf_elem coefficient[MOST_TERMS];
        for (unsigned term = 0; term < terms; term++)
            coefficient[term] =
                (gf_elem)bitmatrix_mask(&polynomials, word, term * code->w, code->w);
        evaluate(pencil, coefficient, terms, origin, candidate_word(contest, first_word + word));
    }
    bitmatrix_free(&polynomials);
    contest->out_of_memory |= result == SOLVE_NO_MEMORY;
    return result == SOLVED;
}

/* `silent` are the fragments that the words must leave out. */
static bool draw_for(struct contest *contest, unsigned lost, struct rmec_set silent,
                     unsigned first_word)
{
    const struct question *question = contest->question;
    struct pencil pencil = {.code = question->code};
    pencil_draw(&pencil, lost, &contest->rng);
    struct ranking ranking = {0};
    ranking_append(&ranking, silent);
    pencil_silence(&pencil, &ranking, lost, 0);

    unsigned terms = 1;
    while ((1U << terms) - 1 <= pencil.degree)
        terms++;
    if (terms > 2 && rng_below(&contest->rng, 4) == 0)
        terms--;
    unsigned degree = (1U << (terms - 1)) - 1;

    /* The degree that L cannot use relieves the dearest helpers. */
    ranking = question->helpers;
    rng_shuffle(&contest->rng, ranking.index, ranking.count);
    if (question->uniform && rng_below(&contest->rng, 2))
        ranking_sort(&ranking, pencil.x);
    else
        ranking_sort(&ranking, question->cost);
    pencil_silence(&pencil, &ranking, lost, degree);
    if (pencil.degree > degree)
        return false;

    /* Most subspaces leave the lead coefficient short of the whole field. */
    for (unsigned try = 0; try < 2 * question->lost_count; try++)
        if (draw_words(contest, &pencil, lost, terms, first_word))
            return true;
    return false;
}

void propose_linearized(struct contest *contest, unsigned effort)
{
    const struct question *question = contest->question;
    const struct code *code = question->code;
    /* Each loss takes about 1 bit from every helper, so past w losses nothing is saved. */
    if (!code->polynomial || (question->lost_count > code->w && code->spec.vars == 1))
        return;
    size_t work = (size_t)contest->words * (code->n + code->w * code->w) * code->w +
                  (size_t)code->n * code->n;
    size_t draws = effort * min_size(FEWEST_DRAWS + BUDGET / work, MOST_DRAWS);
    struct rmec_set absent =
        set_minus(set_below(code->n), set_union(question->lost, question->available));

    for (size_t draw = 0; draw < draws && !contest->out_of_memory; draw++) {
        /* Words that leave out the later losses make the equations triangular. */
        bool triangular = draw % 2;
        struct rmec_set later = question->lost;
        unsigned word = 0;
        SET_FOR_EACH (lost, &question->lost) {
            later = set_minus(later, set_of(lost));
            if (!draw_for(contest, lost, triangular ? set_union(absent, later) : absent, word))
                break;
            word += code->w;
        }
        if (word == contest->words)
            contest_enter(contest, "linearized polynomials");
    }
}
