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

static size_t depth_of(const char *path)
{
    size_t slashes = 0;
    for (; *path; path++)
        slashes += *path == '/';
    return slashes;
}

/* With OUT forgotten, the last of a list takes its role, and may be too damaged to show that it is
 * an archive. A file may be that if it lies beside the one before, is as long as an archive, or is
 * named as a missing one would be. */
static bool may_be_last_of_list(const struct roster *roster, const char *last, const char *before)
{
    struct stat status;
    if (roster->catalog.one_directory || stat(last, &status) != 0 || !S_ISREG(status.st_mode))
        return false;
    bool likely = status.st_size && same_directory(last, before);
    for (size_t i = 0; i < roster->count; i++)
        likely |= status.st_size && status.st_size == roster->members[i]->status.st_size;
    bool twin = !strcmp(path_name(last), path_name(before)) && depth_of(last) == depth_of(before);
    struct rmec_set bad = roster_bad(roster);
    SET_FOR_EACH (index, &bad)
        likely |= twin || convention_fits(&roster->convention, last, index);
    return likely;
}

/* `before` is the word before `path` if that ended the operands, and NULL if -o gave it. */
static bool may_write(const struct roster *roster, const char *path, const char *before)
{
    struct stat status;
    if (strcmp(path, "-") == 0)
        return true;
    for (size_t i = 0; i < roster->count; i++)
        if (same_path(path, roster->members[i]->path) ||
            (stat(path, &status) == 0 && same_file(&status, &roster->members[i]->status)))
            return REFUSE("%s is one of the archives; choose another name for the result", path);
    if (before && may_be_last_of_list(roster, path, before))
        return REFUSE("%s exists, and may just be the last archive of the list; name the result "
                      "with -o OUT",
                      path);
    return spare_archive(path, roster->first.size);
}

enum exit_code run_decode(const struct request *request)
{
    struct decoder decoder = {0};
    struct survey *survey = &decoder.survey;
    const struct roster *roster = &survey->roster;
    size_t count = request->operand_count - !request->output;
    const char *path = request->output ? request->output : request->operands[count];
    bool ok = survey_open(survey, request->operands, count, request->code, FOR_READING) &&
              may_write(roster, path, request->output ? NULL : request->operands[count - 1]);
    if (ok) {
        struct permissions permissions =
            permissions_from(archive_typical(roster->members, roster->count)->fd);
        ok = (decoder.output = output_open(path, &permissions));
    }
    while (ok && (ok = survey_next(survey)) && survey->info.size) {
        ok = decode_segment(&decoder);
        progress_show("decoding", survey->offset, roster->length);
    }
    ok = ok && outputs_commit(&decoder.output, 1);
    outputs_close(&decoder.output, 1);
    free(decoder.data);
    survey_close(survey);
    return ok ? DONE : FAILED;
}
