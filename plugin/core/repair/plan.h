/* A set of queries that is proved to determine the lost fragments, with the program that does it.
 */
#ifndef RMEC_REPAIR_PLAN_H
#define RMEC_REPAIR_PLAN_H

#include "codes/relations.h"
#include "formats/query.h"
#include "kernels/program.h"

struct rmec_plan {
    const struct code *code;
    const char *method;
    struct rmec_set lost;
    struct rmec_set helpers;
    struct query *query; /* by fragment index */
    uint8_t (*query_bytes)[RMEC_MAX_QUERY];

    struct relations relations; /* among the helpers and the lost */
    bool verifies;
    /* The helpers with trace planes that could change without a change in the result. */
    struct rmec_set loose;
    /* From the helpers' traces to the planes of the lost fragments, both by rising index. */
    struct program program;
};

/* A plan with no helpers yet; NULL if memory runs out. */
struct rmec_plan *plan_new(const struct code *code, struct rmec_set lost, const char *method);

/* Adds a helper that sends no planes so far. */
struct query *plan_add_helper(struct rmec_plan *plan, unsigned index);

/* Swaps each query for one with the same span from which the rebuild takes fewer XORs. Returns
 * false if memory runs out. */
bool plan_lighten(struct rmec_plan *plan);

/* Proves by rank that the queries determine the lost fragments, and makes the plan ready to run.
 * The proof starts from the code's matrix alone, so it trusts no method. */
enum rmec_status plan_prove(struct rmec_plan *plan, struct rmec_report *report);

/* Hands a plan to the caller if `status` is RMEC_OK, and destroys it if not. */
enum rmec_status plan_deliver(struct rmec_plan *plan, enum rmec_status status,
                              struct rmec_plan **result);

#endif
