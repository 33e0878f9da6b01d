/* rmec verify */
#include "../stripe/survey.h"
#include "../terminal/terminal.h"
#include "base/set.h"

static void print_findings(const struct survey *survey, struct rmec_set bad)
{
    unsigned n = rmec_code_n(survey->code);
    if (set_is_empty(bad)) {
        printf(survey->verified
                   ? "All %u fragments of %s are sound, and agree.\n"
                   : "All %u fragments of %s are there, but not all could be checked.\n",
               n, rmec_code_spec(survey->code));
        return;
    }
    printf("Missing or bad, of %u fragments: ", n);
    print_indexes(stdout, &bad, " ");
    if (survey->unrecoverable.message[0])
        printf(". That is too many: %s.\n", survey->unrecoverable.message);
    else
        printf(". rmec repair can rebuild them.\n");
    if (!survey->verified)
        puts("Too few are left to check the others, which may be wrong too.");
}

enum exit_code run_verify(const struct request *request)
{
    struct survey survey;
    bool ok =
        survey_open(&survey, request->operands, request->operand_count, request->code, FOR_READING);
    while (ok && (ok = survey_next(&survey)) && survey.info.size) {
        ok = survey_verify(&survey);
        progress_show("verifying", survey.offset, survey.roster.length);
    }
    progress_clear();
    if (ok) {
        struct rmec_set bad = roster_bad(&survey.roster);
        print_findings(&survey, bad);
        ok = set_is_empty(bad);
    }
    survey_close(&survey);
    return ok ? DONE : FAILED;
}
