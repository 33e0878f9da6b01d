/* rmec decode */
#include <stdlib.h>
#include <string.h>

#include "../files/input.h"
#include "../files/output.h"
#include "../stripe/survey.h"
#include "../terminal/terminal.h"
#include "base/set.h"

struct decoder {
    struct survey survey;
    struct output *output;
    uint8_t *data;
    size_t capacity;
};

static bool decode_segment(struct decoder *decoder)
{
    struct survey *survey = &decoder->survey;
    if (!reserve(&decoder->data, &decoder->capacity, survey->info.data_size))
        return false;
    struct rmec_buffer fragments[RMEC_MAX_FRAGMENTS];
    struct rmec_report report;
    size_t size;
    for (;;) {
        size_t count = survey_list(survey, fragments);
        enum rmec_status status = rmec_decode(survey->code, fragments, count, 0, decoder->data,
                                              decoder->capacity, &size, &report);
        bool rejected = survey_reject(survey, &report);
        if (!status)
            return output_write(decoder->output, decoder->data, size);
        if (!rejected)
            return REFUSE("%s", report.message);
    }
}

/* `before` is the word before `path` if that ended a list of operands, and otherwise NULL. */
static bool may_write(const struct roster *roster, const char *path, const char *before)
{
    struct stat status;
    if (strcmp(path, "-") == 0)
        return true;
    bool exists = stat(path, &status) == 0;
    for (size_t i = 0; i < roster->count; i++)
        if (same_path(path, roster->members[i]->path) ||
            (exists && same_file(&status, &roster->members[i]->status)))
            return REFUSE("%s is one of the archives; choose another name for the result", path);
    if (before && exists && S_ISREG(status.st_mode) && status.st_size &&
        same_directory(path, before))
        return REFUSE("%s exists, and may just be the last archive of the list; name the result "
                      "with -o OUT",
                      path);
    return spare_archive(path, roster->first.size);
}

/* With OUT forgotten, the last archive of a list takes its role, and may have no header left to
 * show what it is. It is then missing from the stripe, and is as long as the others, or shorter and
 * named like them. */
static bool may_be_ruined_archive(const struct roster *roster, const char *last, const char *before)
{
    struct stat status;
    if (stat(last, &status) != 0 || !status.st_size || (uint64_t)status.st_size > roster->length)
        return false;
    struct rmec_set bad = roster_bad(roster);
    SET_FOR_EACH (index, &bad)
        if ((uint64_t)status.st_size == roster->length ||
            strcmp(path_name(last), path_name(before)) == 0 ||
            convention_fits(&roster->convention, last, index))
            return true;
    return false;
}

static bool commit(struct decoder *decoder, const char *path, const char *before)
{
    const char *replaced = output_replaces(decoder->output);
    if (before && replaced && may_be_ruined_archive(&decoder->survey.roster, path, before) &&
        !(outputs_flush(&decoder->output, 1) && archive_set_aside(replaced)))
        return false;
    return outputs_commit(&decoder->output, 1);
}

enum exit_code run_decode(const struct request *request)
{
    struct decoder decoder = {0};
    struct survey *survey = &decoder.survey;
    const struct roster *roster = &survey->roster;
    size_t count = request->operand_count - !request->output;
    const char *path = request->output ? request->output : request->operands[count];
    bool ok = survey_open(survey, request->operands, count, request->code, FOR_READING);
    const char *before =
        request->output || roster->catalog.one_directory ? NULL : request->operands[count - 1];
    ok = ok && may_write(roster, path, before);
    if (ok) {
        struct permissions permissions =
            permissions_from(archive_typical(roster->members, roster->count)->fd);
        ok = (decoder.output = output_open(path, &permissions));
    }
    while (ok && (ok = survey_next(survey)) && survey->info.size) {
        ok = decode_segment(&decoder);
        progress_show("decoding", survey->offset, roster->length);
    }
    ok = ok && commit(&decoder, path, before);
    outputs_close(&decoder.output, 1);
    free(decoder.data);
    survey_close(survey);
    return ok ? DONE : FAILED;
}
