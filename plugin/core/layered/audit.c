#include "layered/audit.h"

#include <stdlib.h>

#include "base/report.h"
#include "base/set.h"
#include "formats/checks.h"
#include "layered/flow.h"

static enum rmec_status try_sources(struct audit *audit, struct rmec_set sources,
                                    struct rmec_report *report)
{
    const struct rmec_code *code = audit->code;
    size_t slices = layers_of(code)->slices;
    audit->sources = sources;
    audit->liars = (struct rmec_set){{0}};
    SET_FOR_EACH (index, &sources)
        checks_load(audit->checks + index * slices, audit->stored[index], slices, audit->tag,
                    index);
    if (set_count(sources) < code->k)
        return RMEC_OK;

    struct pattern pattern = {sources,
                              set_minus(set_union(audit->wanted, set_below(code->k)), sources),
                              FROM_WHOLE_FRAGMENTS};
    if (!derive_checks(code, &pattern, audit->checks))
        return FAIL_MEMORY(report);
    if (checks_tag(audit->checks, code->k * slices) != audit->tag)
        return RMEC_INCONSISTENT;

    struct rmec_set others = set_common(set_common(audit->present, audit->wanted), pattern.wanted);
    SET_FOR_EACH (index, &others) {
        uint64_t stored[MOST_SLICES];
        checks_load(stored, audit->stored[index], slices, audit->tag, index);
        if (memcmp(stored, audit->checks + index * slices, slices * sizeof *stored) != 0)
            rmec_set_add(&audit->liars, index);
    }
    report->verified = true;
    return RMEC_OK;
}

/* Tries the first k of `candidates`, after passing over `count` more of them from `lowest` on. */
/* NOLINTNEXTLINE(misc-no-recursion): at most MOST_PASSED deep. */
static enum rmec_status pass_over(struct audit *audit, struct rmec_set candidates, unsigned lowest,
                                  unsigned count, struct rmec_report *report)
{
    struct rmec_set first = set_first(candidates, audit->code->k);
    if (!count)
        return try_sources(audit, first, report);
    enum rmec_status status = RMEC_INCONSISTENT;
    for (unsigned index = set_next(&first, lowest);
         index < RMEC_MAX_FRAGMENTS && status == RMEC_INCONSISTENT;
         index = set_next(&first, index + 1))
        status = pass_over(audit, set_minus(candidates, set_of(index)), index, count - 1, report);
    return status;
}

enum rmec_status audit_run(struct audit *audit, unsigned most_passed, struct rmec_report *report)
{
    report->verified = false;
    enum rmec_status status = pass_over(audit, audit->present, 0, 0, report);
    for (unsigned count = 1; status == RMEC_INCONSISTENT && count <= most_passed &&
                             audit->code->k + count <= set_count(audit->present);
         count++)
        status = pass_over(audit, audit->present, 0, count, report);
    return status;
}

/* Each witness has compared its slices with its checks, so the checks stand for the fragment. */
enum rmec_status layered_judge(const struct rmec_code *code, const struct answers *answers,
                               struct rmec_report *report)
{
    struct audit audit = {.code = code,
                          .tag = answers->header.identity.tag,
                          .present = answers->present,
                          .wanted = answers->present};
    SET_FOR_EACH (index, &answers->present)
        audit.stored[index] = answers->body[index];
    audit.checks = malloc((size_t)code->n * layers_of(code)->slices * sizeof *audit.checks);
    enum rmec_status status =
        audit.checks ? audit_run(&audit, MOST_PASSED, report) : FAIL_MEMORY(report);
    free(audit.checks);
    if (status == RMEC_INCONSISTENT || !set_is_empty(audit.liars))
        return fail_inconsistent(&code->spec, audit.liars, report);
    return status;
}
