/* The scheme of Lopez, Matthews and Valvo, with GF(q) for the subfield and t its index. */
#include "base/base.h"
#include "base/report.h"
#include "base/set.h"
#include "schemes/methods.h"

/* Differences in GF(q) allow q erasures, and a subfield with room for a kernel has at most 16
 * elements in our fields. */
#define MOST_ERASURES 16

/* Enough to try all the tau of four erasures in GF(64). */
#define MOST_TAU_TRIES 4096
#define MOST_TAU_PRICED 64

struct paper {
    struct contest *contest;
    const struct code *code;
    unsigned subfield_bits;
    struct ranking lost;
    gf_elem tau[MOST_ERASURES];
};

/* Tr(z x) / x has degree q^(t-1) - 1, so it is a dual codeword, and off the lost point's
 * hyperplane its values span one subsymbol. */
static gf_elem repair_polynomial(const struct paper *paper, gf_elem z, gf_elem offset)
{
    const struct gf *field = &paper->code->field;
    if (!offset)
        return z;
    return gf_div(field, gf_trace(field, gf_mul(field, z, offset), paper->subfield_bits), offset);
}

static void enter(const struct paper *paper, unsigned variable)
{
    const struct code *code = paper->code;
    for (unsigned word = 0; word < paper->contest->words; word++) {
        unsigned erasure = word / code->w;
        gf_elem origin = code_coordinate(code, paper->lost.index[erasure], variable);
        gf_elem *entries = candidate_word(paper->contest, word);
        for (unsigned i = 0; i < code->n; i++)
            entries[i] = gf_mul(&code->field, code->multiplier[i],
                                repair_polynomial(paper, (gf_elem)(1U << word % code->w),
                                                  code_coordinate(code, i, variable) ^ origin));
        gf_row_scale(&code->field, entries, paper->tau[erasure], code->n);
    }
    contest_enter(paper->contest, "the paper's scheme");
}

static bool positions_fit(const struct paper *paper, unsigned variable)
{
    for (unsigned a = 0; a < paper->lost.count; a++) {
        for (unsigned b = 0; b < a; b++) {
            gf_elem difference = code_coordinate(paper->code, paper->lost.index[a], variable) ^
                                 code_coordinate(paper->code, paper->lost.index[b], variable);
            if (!difference ||
                gf_pow(&paper->code->field, difference, 1U << paper->subfield_bits) != difference)
                return false;
        }
    }
    return true;
}

/* The equations determine the lost symbols exactly if the matrix with 1 on its diagonal and
 * Tr(tau_a / tau_b) elsewhere is invertible. */
static bool tau_works(const struct paper *paper)
{
    const struct gf *field = &paper->code->field;
    unsigned count = paper->lost.count;
    gf_elem matrix[MOST_ERASURES * MOST_ERASURES];
    for (unsigned a = 0; a < count; a++)
        for (unsigned b = 0; b < count; b++)
            matrix[a * count + b] =
                a == b ? 1
                       : gf_trace(field, gf_div(field, paper->tau[a], paper->tau[b]),
                                  paper->subfield_bits);
    return gf_reduce(field, matrix, count, count, NULL, NULL) == count;
}

/* The next non-zero element of the trace's kernel, or 0. */
static gf_elem next_in_kernel(const struct paper *paper, gf_elem after)
{
    for (unsigned tau = after + 1U; tau < paper->code->field.size; tau++)
        if (!gf_trace(&paper->code->field, (gf_elem)tau, paper->subfield_bits))
            return (gf_elem)tau;
    return 0;
}

/* Steps all tau but the first, like an odometer; false after the last choice. */
static bool next_tau(struct paper *paper)
{
    for (unsigned a = 1; a < paper->lost.count; a++) {
        paper->tau[a] = next_in_kernel(paper, paper->tau[a]);
        if (paper->tau[a])
            return true;
        paper->tau[a] = next_in_kernel(paper, 0);
    }
    return false;
}

/* Enters the scheme for several choices of tau, whose costs differ. Returns how many. */
static unsigned enter_taus(struct paper *paper, unsigned variable)
{
    paper->tau[0] = 1;
    for (unsigned a = 1; a < paper->lost.count; a++)
        if (!(paper->tau[a] = next_in_kernel(paper, 0)))
            return 0;
    unsigned entered = 0;
    for (unsigned try = 0; try < MOST_TAU_TRIES && entered < MOST_TAU_PRICED; try++) {
        if (tau_works(paper)) {
            enter(paper, variable);
            entered++;
        }
        if (!next_tau(paper))
            break;
    }
    return entered;
}

static enum rmec_status check_conditions(const struct question *question, unsigned subfield,
                                         struct rmec_report *report)
{
    const struct code *code = question->code;
    if (subfield < 2 || subfield & (subfield - 1) || code->w % (unsigned)__builtin_ctz(subfield))
        return FAIL(report, RMEC_INVALID,
                    "GF(%u) is no subfield of GF(%u): use 2^s for an s that divides %u", subfield,
                    code->field.size, code->w);
    if (!code->polynomial || code->point[code->n - 1] == POINT_AT_INFINITY)
        return FAIL(report, RMEC_NO_SCHEME, "the code is not polynomials on points of its field");
    unsigned needed = code->field.size / subfield;
    if (code->dual_degree + 1 < needed && code->spec.vars == 1)
        return FAIL(report, RMEC_NO_SCHEME,
                    "its degree condition fails: with q = %u it needs %u parity fragments, and "
                    "there are %u",
                    subfield, needed, code->m);
    if (code->dual_degree + 1 < needed)
        return FAIL(report, RMEC_NO_SCHEME,
                    "its degree condition fails: with q = %u it needs a degree of at most %u",
                    subfield, code->spec.vars * (code->field.size - 1) - needed);
    if (question->lost_count + question->helpers.count < code->n)
        return FAIL(report, RMEC_NO_SCHEME, "it needs every surviving fragment as a helper");
    if (question->lost_count > min_size(subfield, MOST_ERASURES))
        return FAIL(report, RMEC_NO_SCHEME,
                    "its position condition allows at most %zu erasures with q = %u",
                    min_size(subfield, MOST_ERASURES), subfield);
    return RMEC_OK;
}

static enum rmec_status try_coordinates(struct paper *paper, unsigned subfield,
                                        struct rmec_report *report)
{
    bool fits = false;
    unsigned entered = 0;
    for (unsigned variable = 0; variable < paper->code->spec.vars; variable++) {
        if (positions_fit(paper, variable)) {
            fits = true;
            entered += enter_taus(paper, variable);
        }
    }
    if (!fits)
        return FAIL(report, RMEC_NO_SCHEME,
                    "its position condition fails: in no coordinate do the lost points differ by "
                    "non-zero elements of GF(%u)",
                    subfield);
    if (!entered)
        return FAIL(report, RMEC_NO_SCHEME,
                    "no tau in the kernel of the trace makes its equations solvable");
    return RMEC_OK;
}

enum rmec_status propose_paper(struct contest *contest, unsigned subfield,
                               struct rmec_report *report)
{
    const struct question *question = contest->question;
    enum rmec_status status = check_conditions(question, subfield, report);
    if (!status) {
        struct paper paper = {contest, question->code, (unsigned)__builtin_ctz(subfield), {0}, {0}};
        ranking_append(&paper.lost, question->lost);
        status = try_coordinates(&paper, subfield, report);
    }
    if (status == RMEC_NO_SCHEME)
        report_say(report,
                   "the paper's scheme does not cover this loss of %s: %s; the best scheme does",
                   question->code->text, report->message);
    return status;
}

double paper_bound(const struct question *question, unsigned subfield)
{
    const struct code *code = question->code;
    int erasures = (int)question->lost_count;
    int t = (int)code->w / __builtin_ctz(subfield);
    int hyperplane = 1 << (code->w * (code->spec.vars - 1));
    return (double)(erasures * ((int)code->n - erasures + (t - 1) * (hyperplane - erasures))) / t;
}
