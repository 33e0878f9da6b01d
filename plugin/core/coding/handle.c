#include "coding/handle.h"

#include <stdlib.h>

#include "base/report.h"
#include "bytes/mix.h"
#include "family/loss.h"
#include "kernels/kernel.h"
#include "layered/layered.h"
#include "scalar/scalar.h"

const struct family *family_of(enum family_id id)
{
    static const struct family *const families[] = {
        [FAMILY_SCALAR] = &scalar_family, [FAMILY_LAYERED] = &layered_family};
    return families[id];
}

enum rmec_status require_our_code(const struct rmec_code *code, struct rmec_report *report)
{
    if (spec_is_ours(&code->spec))
        return RMEC_OK;
    return FAIL(report, RMEC_UNSUPPORTED,
                "%s is for repair only: encode and decode with that backend itself", code->text);
}

enum rmec_status require_sound_kernels(struct rmec_report *report)
{
    enum rmec_status status = kernel_check(report);
    return status ? status : mix_check(report);
}

enum rmec_status rmec_code_create(const char *spec, struct rmec_code **code,
                                  struct rmec_report *report)
{
    struct rmec_report spare;
    report = report_begin(report, &spare);
    if (!spec || !code)
        return FAIL_NULL(report);
    *code = NULL;
    struct spec parsed;
    enum rmec_status status = spec_parse(spec, &parsed, report);
    if (status || (status = require_sound_kernels(report)))
        return status;

    struct rmec_code *handle = malloc(sizeof *handle);
    if (!handle)
        return FAIL_MEMORY(report);
    *handle = (struct rmec_code){.family = family_of(parsed.family),
                                 .spec = parsed,
                                 .n = parsed.k + parsed.m,
                                 .k = parsed.k};
    spec_format(&parsed, handle->text);
    struct query witness = query_witness(&parsed);
    query_write(&witness, handle->witness_query);
    if (!handle->family->open(handle)) {
        rmec_code_destroy(handle);
        return FAIL_MEMORY(report);
    }
    *code = handle;
    return RMEC_OK;
}

void rmec_code_destroy(struct rmec_code *code)
{
    if (!code)
        return;
    code->family->close(code);
    free(code);
}

const char *rmec_code_spec(const struct rmec_code *code)
{
    return code->text;
}

unsigned rmec_code_n(const struct rmec_code *code)
{
    return code->n;
}

unsigned rmec_code_k(const struct rmec_code *code)
{
    return code->k;
}

unsigned rmec_code_distance(const struct rmec_code *code)
{
    return code->distance;
}

unsigned rmec_code_planes(const struct rmec_code *code)
{
    return spec_symbol_bits(&code->spec);
}

unsigned rmec_code_slices(const struct rmec_code *code)
{
    return spec_slices(&code->spec);
}

struct rmec_buffer rmec_code_witness_query(const struct rmec_code *code)
{
    struct query witness = query_witness(&code->spec);
    return (struct rmec_buffer){code->witness_query, query_size(&witness)};
}

size_t rmec_fragment_size(const struct rmec_code *code, size_t data_size)
{
    if (data_size > RMEC_MAX_SEGMENT)
        return 0;
    struct identity identity = identity_for(&code->spec, data_size);
    return identity_fragment_size(&identity);
}

enum rmec_status rmec_shortfall(const struct rmec_code *code, const struct rmec_set *present,
                                unsigned *shortfall, struct rmec_report *report)
{
    struct rmec_report spare;
    report = report_begin(report, &spare);
    if (!code || !present || !shortfall)
        return FAIL_NULL(report);
    if (spec_check_indexes(&code->spec, *present, report))
        return RMEC_INVALID;
    struct rmec_set independent;
    if (!code->family->independent(code, *present, &independent))
        return FAIL_MEMORY(report);
    *shortfall = code->k - set_count(independent);
    return RMEC_OK;
}

static enum rmec_status find_decodable(const struct rmec_code *code, struct rmec_set unavailable,
                                       struct rmec_set *needed, struct rmec_report *report)
{
    struct rmec_set present = set_minus(set_below(code->n), unavailable);
    if (spec_check_indexes(&code->spec, unavailable, report))
        return RMEC_INVALID;
    if (!code->family->independent(code, present, needed))
        return FAIL_MEMORY(report);
    if (set_count(*needed) < code->k)
        return fail_unrecoverable(&code->spec, code->distance,
                                  set_minus(set_below(code->k), present), present, report);
    return RMEC_OK;
}

enum rmec_status rmec_fragments_needed(const struct rmec_code *code, const struct rmec_set *lost,
                                       const struct rmec_set *unavailable, struct rmec_set *needed,
                                       struct rmec_report *report)
{
    struct rmec_report spare;
    report = report_begin(report, &spare);
    if (!code || !lost || !needed)
        return FAIL_NULL(report);
    struct rmec_loss loss = {.lost = *lost, .scheme = RMEC_SCHEME_WHOLE};
    if (unavailable)
        loss.unavailable = *unavailable;
    *needed = (struct rmec_set){{0}};
    if (set_is_empty(loss.lost))
        return find_decodable(code, loss.unavailable, needed, report);
    if (loss_check(&code->spec, &loss, report))
        return RMEC_INVALID;
    return code->family->needed(code, &loss, needed, report);
}
