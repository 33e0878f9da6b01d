/* rmec decode */
#include <stdlib.h>

#include "base/set.h"
#include "input.h"
#include "output.h"
#include "survey.h"
#include "terminal.h"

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
    enum rmec_status status = rmec_decode(survey->code, fragments, survey_list(survey, fragments),
                                          0, decoder->data, decoder->capacity, &size, &report);
    survey_reject(survey, &report);
    if (status)
        return REFUSE("%s", report.message);
    return output_write(decoder->output, decoder->data, size);
}

enum exit_code run_decode(const struct request *request)
{
    struct decoder decoder = {0};
    struct survey *survey = &decoder.survey;
    bool ok = survey_open(survey, request->operands[0], request->code, FOR_READING) &&
              spare_archive(request->operands[1]);
    struct permissions permissions =
        permissions_from(survey->fd[set_next(&survey->open, 0) % RMEC_MAX_FRAGMENTS]);
    ok = ok && (decoder.output = output_open(request->operands[1], &permissions));
    while (ok && (ok = survey_next(survey)) && survey->info.size) {
        ok = decode_segment(&decoder);
        progress_show("decoding", survey->offset, survey->total);
    }
    ok = ok && outputs_commit(&decoder.output, 1);
    outputs_close(&decoder.output, 1);
    free(decoder.data);
    survey_close(survey);
    return ok ? DONE : FAILED;
}
