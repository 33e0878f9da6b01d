/* A set of queries that is proved to determine the lost fragments, and the answers to them. */
#ifndef RMEC_FAMILY_PLAN_H
#define RMEC_FAMILY_PLAN_H

#include "codes/consistency.h"
#include "formats/header.h"
#include "formats/trace.h"

struct rmec_plan {
    const struct rmec_code *code;
    const char *method;
    struct rmec_set lost;
    struct rmec_set helpers;
    struct query *query;     /* by fragment index */
    struct trace_form *form; /* of each answer, likewise */
    bool verifies;
    bool assumes_field; /* no check would show fragments that were written in another field */
    void *proof;        /* the family's own: what it needs to rebuild */
};

static inline void plan_add_helper(struct rmec_plan *plan, unsigned index, struct query query)
{
    rmec_set_add(&plan->helpers, index);
    plan->query[index] = query;
}

/* Says that the plan's queries do not give its lost fragments. */
enum rmec_status plan_fail_undetermined(const struct rmec_plan *plan, struct rmec_report *report);

/* Traces of one stripe, checked as far as their headers go. */
struct answers {
    struct header header; /* what the helpers agree on */
    struct rmec_set present;
    const uint8_t *body[RMEC_MAX_FRAGMENTS]; /* what follows each trace's header */
    struct signatures *signatures;           /* by fragment index, and zero for the absent */
};

#endif
