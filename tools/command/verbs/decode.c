/* rmec decode */
#include <stdlib.h>
#include <string.h>

#include "../files/input.h"
#include "../files/output.h"
#include "../stripe/survey.h"
#include "../terminal/terminal.h"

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

/* `rmec decode *` must not take the last file in the directory for its result. */
static bool spare_last_of_list(const struct request *request)
{
    const char *last = request->operands[request->operand_count - 1];
    const char *before = request->operands[request->operand_count - 2];
    struct stat status;
    if (request->operand_count == 2 || strcmp(last, "-") == 0 || stat(last, &status) != 0 ||
        !S_ISREG(status.st_mode) || !status.st_size || !same_directory(last, before))
        return true;
    return REFUSE("%s exists beside the archives, and may just be the last of the list; name a new "
                  "file for the result, or remove this one",
                  last);
}

static bool open_result(struct decoder *decoder, const struct request *request)
{
    const struct roster *roster = &decoder->survey.roster;
    const char *path = request->operands[request->operand_count - 1];
    struct stat status;
    for (size_t i = 0; i < roster->count && strcmp(path, "-") != 0; i++)
        if (same_path(path, roster->members[i]->path) ||
            (stat(path, &status) == 0 && same_file(&status, &roster->members[i]->status)))
            return REFUSE("%s is one of the archives; choose another name for the result", path);
    struct permissions permissions =
        permissions_from(archive_typical(roster->members, roster->count)->fd);
    return (decoder->output = output_open(path, &permissions));
}

enum exit_code run_decode(const struct request *request)
{
    struct decoder decoder = {0};
    struct survey *survey = &decoder.survey;
    bool ok = spare_archive(request->operands[request->operand_count - 1]) &&
              spare_last_of_list(request) &&
              survey_open(survey, request->operands, request->operand_count - 1, request->code,
                          FOR_READING) &&
              open_result(&decoder, request);
    while (ok && (ok = survey_next(survey)) && survey->info.size) {
        ok = decode_segment(&decoder);
        progress_show("decoding", survey->offset, survey->roster.length);
    }
    ok = ok && outputs_commit(&decoder.output, 1);
    outputs_close(&decoder.output, 1);
    free(decoder.data);
    survey_close(survey);
    return ok ? DONE : FAILED;
}
