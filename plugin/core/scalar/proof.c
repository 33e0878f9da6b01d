#include "scalar/proof.h"

#include <stdlib.h>

#include "algebra/planes.h"
#include "algebra/span.h"
#include "base/report.h"
#include "base/set.h"

/* Writes the XOR of some planes of a fragment in terms of the planes of the data. */
static void express(const struct code *code, unsigned index, unsigned mask,
                    struct bitmatrix *matrix, unsigned row)
{
    if (index < code->k) {
        bitmatrix_add_mask(matrix, row, index * code->w, mask);
        return;
    }
    const gf_elem *parity = code_check_row(code, index - code->k);
    for (unsigned data = 0; data < code->k; data++)
        bitmatrix_add_mask(matrix, row, data * code->w,
                           planes_pull_back(&code->field, mask, parity[data]));
}

static unsigned total_bits(const struct rmec_plan *plan)
{
    unsigned bits = 0;
    SET_FOR_EACH (index, &plan->helpers)
        bits += plan->query[index].bits;
    return bits;
}

static enum solve_result solve(const struct rmec_plan *plan, struct bitmatrix *rebuild)
{
    const struct code *code = scalar_code(plan->code);
    struct bitmatrix sent = {0};
    struct bitmatrix lost = {0};
    enum solve_result result = SOLVE_NO_MEMORY;
    if (bitmatrix_init(&sent, total_bits(plan), code->k * code->w) &&
        bitmatrix_init(&lost, set_count(plan->lost) * code->w, sent.columns)) {
        unsigned row = 0;
        SET_FOR_EACH (index, &plan->helpers)
            for (unsigned bit = 0; bit < plan->query[index].bits; bit++)
                express(code, index, plan->query[index].mask[bit], &sent, row++);
        row = 0;
        SET_FOR_EACH (index, &plan->lost)
            for (unsigned plane = 0; plane < code->w; plane++)
                express(code, index, 1U << plane, &lost, row++);
        result = bitmatrix_solve(&sent, &lost, rebuild);
    }
    bitmatrix_free(&sent);
    bitmatrix_free(&lost);
    return result;
}

/* c_a t_a + c_b t_b = (c_a + c_b) t_a + c_b (t_a + t_b), for the trace planes t and their columns c
 * of the rebuild. */
static void lighten_query(struct query *query, const struct bitmatrix *rebuild, unsigned first)
{
    uint64_t column[MAX_PLANES] = {0};
    for (unsigned bit = 0; bit < query->bits; bit++)
        for (unsigned row = 0; row < rebuild->rows; row++)
            column[bit] |= (uint64_t)bitmatrix_get(rebuild, row, first + bit) << row;
    for (bool gained = true; gained;) {
        gained = false;
        for (unsigned a = 0; a < query->bits; a++) {
            for (unsigned b = 0; b < query->bits; b++) {
                if (a == b || count_bits(column[a] ^ column[b]) >= count_bits(column[a]))
                    continue;
                column[a] ^= column[b];
                query->mask[b] ^= query->mask[a];
                gained = true;
            }
        }
    }
}

bool plan_lighten(struct rmec_plan *plan)
{
    if (set_count(plan->lost) * plan->code->spec.w > 64)
        return true;
    struct bitmatrix rebuild = {0};
    enum solve_result result = solve(plan, &rebuild);
    unsigned first = 0;
    SET_FOR_EACH (index, &plan->helpers) {
        /* A helper that sends every plane keeps the identity, which is a plain copy. */
        if (result == SOLVED && plan->query[index].bits < plan->code->spec.w)
            lighten_query(&plan->query[index], &rebuild, first);
        first += plan->query[index].bits;
    }
    bitmatrix_free(&rebuild);
    return result != SOLVE_NO_MEMORY;
}

static bool only_sums(const struct relations *relations, struct rmec_set indexes)
{
    SET_FOR_EACH (index, &indexes)
        for (unsigned i = 0; i < relations->code->n; i++)
            if (relation(relations, index)[i] > 1)
                return false;
    return true;
}

/* A plain sum holds in every field, so it cannot show that Jerasure used the one that we assume. */
static bool field_is_in_doubt(const struct rmec_plan *plan, const struct proof *proof)
{
    return plan->code->spec.backend == BACKEND_JERASURE_RS_VAND &&
           only_sums(&proof->relations, proof->relations.spares) &&
           !only_sums(&proof->relations, plan->lost);
}

static bool prepare(struct rmec_plan *plan, const struct bitmatrix *rebuild)
{
    struct proof *proof = plan->proof = calloc(1, sizeof *proof);
    if (!proof || !relations_init(&proof->relations, scalar_code(plan->code)))
        return false;
    ranking_append(&proof->helpers, plan->helpers);
    relations_find(&proof->relations, plan->lost, &proof->helpers);
    struct rmec_set checked = relations_support(&proof->relations, proof->relations.spares);

    plan->assumes_field = field_is_in_doubt(plan, proof);
    plan->verifies = true;
    unsigned column = 0;
    SET_FOR_EACH (index, &plan->helpers) {
        const struct query *query = &plan->query[index];
        struct span used = {0};
        for (unsigned row = 0; row < rebuild->rows && used.rank < query->bits; row++)
            span_add(&used, (uint16_t)bitmatrix_mask(rebuild, row, column, query->bits));
        if (used.rank < query->bits)
            rmec_set_add(&proof->loose, index);
        plan->verifies &= !query->bits || rmec_set_has(&checked, index);
        program_add_input(&proof->program, query->bits);
        column += query->bits;
    }
    SET_FOR_EACH (index, &plan->lost)
        program_add_output(&proof->program, plan->code->spec.w);
    return program_link(&proof->program, rebuild);
}

/* By rank. It starts from the code's matrix alone, so it trusts no method. */
enum rmec_status scalar_prove(struct rmec_plan *plan, struct rmec_report *report)
{
    struct bitmatrix rebuild = {0};
    enum solve_result result = solve(plan, &rebuild);
    bool ready = result == SOLVED && prepare(plan, &rebuild);
    bitmatrix_free(&rebuild);
    if (result == UNSOLVABLE)
        return plan_fail_undetermined(plan, report);
    return ready ? RMEC_OK : FAIL_MEMORY(report);
}

void scalar_forget(void *proof)
{
    struct proof *ours = proof;
    program_free(&ours->program);
    relations_free(&ours->relations);
    free(ours);
}
