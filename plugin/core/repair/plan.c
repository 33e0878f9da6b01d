#include "repair/plan.h"

#include <stdlib.h>

#include "base/report.h"
#include "family/loss.h"

struct rmec_plan *plan_new(const struct rmec_code *code, struct rmec_set lost)
{
    struct rmec_plan *plan = calloc(1, sizeof *plan);
    if (!plan)
        return NULL;
    plan->code = code;
    plan->lost = lost;
    plan->query = calloc(code->n, sizeof *plan->query);
    plan->form = calloc(code->n, sizeof *plan->form);
    if (plan->query && plan->form)
        return plan;
    rmec_plan_destroy(plan);
    return NULL;
}

enum rmec_status plan_deliver(struct rmec_plan *plan, enum rmec_status status,
                              struct rmec_plan **result, struct rmec_report *report)
{
    if (status || (status = plan->code->family->prove(plan, report))) {
        rmec_plan_destroy(plan);
        return status;
    }
    SET_FOR_EACH (index, &plan->helpers)
        trace_form_of(&plan->form[index], &plan->query[index]);
    *result = plan;
    return RMEC_OK;
}

enum rmec_status rmec_plan_create(const struct rmec_code *code, const struct rmec_loss *loss,
                                  struct rmec_plan **plan, struct rmec_report *report)
{
    struct rmec_report spare;
    report = report_begin(report, &spare);
    if (!code || !loss || !plan)
        return FAIL_NULL(report);
    *plan = NULL;
    if (loss_check(&code->spec, loss, report))
        return RMEC_INVALID;
    struct rmec_plan *made = plan_new(code, loss->lost);
    if (!made)
        return FAIL_MEMORY(report);
    return plan_deliver(made, code->family->plan(made, loss, report), plan, report);
}

void rmec_plan_destroy(struct rmec_plan *plan)
{
    if (!plan)
        return;
    if (plan->proof)
        plan->code->family->forget(plan->proof);
    free(plan->query);
    free(plan->form);
    free(plan);
}

struct rmec_set rmec_plan_lost(const struct rmec_plan *plan)
{
    return plan->lost;
}

struct rmec_buffer rmec_plan_query(const struct rmec_plan *plan, unsigned index)
{
    if (!rmec_set_has(&plan->helpers, index))
        return (struct rmec_buffer){NULL, 0};
    return (struct rmec_buffer){plan->form[index].query, plan->form[index].query_size};
}

unsigned rmec_plan_bits(const struct rmec_plan *plan, unsigned index)
{
    return rmec_set_has(&plan->helpers, index) ? plan->query[index].bits : 0;
}

double rmec_plan_traffic(const struct rmec_plan *plan)
{
    unsigned bits = 0;
    SET_FOR_EACH (index, &plan->helpers)
        bits += plan->query[index].bits;
    return (double)bits / spec_symbol_bits(&plan->code->spec);
}

unsigned rmec_plan_reads(const struct rmec_plan *plan)
{
    return set_count(plan->helpers);
}

double rmec_plan_disk_traffic(const struct rmec_plan *plan)
{
    unsigned bits = 0;
    SET_FOR_EACH (index, &plan->helpers)
        bits += query_bits_read(&plan->query[index]);
    return (double)bits / spec_symbol_bits(&plan->code->spec);
}

bool rmec_plan_verifies(const struct rmec_plan *plan)
{
    return plan->verifies;
}

const char *rmec_plan_method(const struct rmec_plan *plan)
{
    return plan->method;
}
