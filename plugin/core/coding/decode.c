/* The public calls that take whole fragments. */
#include "base/report.h"
#include "base/set.h"
#include "coding/handle.h"

static enum rmec_status begin(struct stripe *stripe, const struct rmec_code *code,
                              const struct rmec_buffer *fragments, size_t count, unsigned flags,
                              struct rmec_report *report)
{
    if (flags & ~(unsigned)(RMEC_STRICT_HEADERS | RMEC_QUICK))
        return FAIL(report, RMEC_INVALID, "unknown flags %#x", flags);
    enum rmec_status status = require_our_code(code, report);
    if (status)
        return status;
    return stripe_gather(stripe, code, fragments, count, flags & RMEC_STRICT_HEADERS, report);
}

static enum rmec_status fill(const struct rmec_code *code, struct stripe *stripe,
                             const struct targets *targets, unsigned flags,
                             struct rmec_report *report)
{
    bool quick = flags & RMEC_QUICK;
    bool only_copies = set_within(targets->indexes, stripe->present);
    struct scrutiny scrutiny = {.spares = quick && only_copies ? 0 : ALL_SPARES, .tag = !quick};
    return code->family->recover(code, stripe, targets, scrutiny, report);
}

enum rmec_status rmec_decode(const struct rmec_code *code, const struct rmec_buffer fragments[],
                             size_t count, unsigned flags, void *data, size_t capacity,
                             size_t *size, struct rmec_report *report)
{
    struct rmec_report spare;
    report = report_begin(report, &spare);
    if (!code || (!fragments && count) || (!data && capacity) || !size)
        return FAIL_NULL(report);
    struct stripe stripe;
    enum rmec_status status = begin(&stripe, code, fragments, count, flags, report);
    if (status)
        return status;

    /* With too few fragments there is no result, and nobody should allocate for one. */
    struct targets targets;
    targets.indexes = set_below(code->k);
    size_t data_size = set_count(stripe.present) < code->k ? 0 : stripe.header.identity.data_size;
    if (report_size(report, data_size, capacity, size))
        return RMEC_NO_ROOM;
    for (size_t i = 0, at = 0; i < code->k; at += targets.room[i++]) {
        targets.room[i] = min_size(data_size - at, stripe.header.identity.payload_size);
        targets.start[i] = targets.room[i] ? (uint8_t *)data + at : NULL;
    }
    return fill(code, &stripe, &targets, flags, report);
}

enum rmec_status rmec_reconstruct(const struct rmec_code *code,
                                  const struct rmec_buffer fragments[], size_t count,
                                  unsigned flags, const struct rmec_set *wanted,
                                  void *const outputs[], size_t capacity, size_t *size,
                                  struct rmec_report *report)
{
    struct rmec_report spare;
    report = report_begin(report, &spare);
    if (!code || (!fragments && count) || !wanted || (!outputs && capacity) || !size)
        return FAIL_NULL(report);
    struct stripe stripe;
    enum rmec_status status = spec_check_indexes(&code->spec, *wanted, report);
    if (status || (status = begin(&stripe, code, fragments, count, flags, report)))
        return status;
    if (report_size(report, identity_fragment_size(&stripe.header.identity), capacity, size))
        return RMEC_NO_ROOM;

    struct targets targets;
    targets.indexes = *wanted;
    unsigned next = 0;
    SET_FOR_EACH (index, wanted) {
        if (!outputs || !outputs[next])
            return FAIL_NULL(report);
        targets.start[index] = (uint8_t *)outputs[next++] + RMEC_HEADER_SIZE;
        targets.room[index] = *size - RMEC_HEADER_SIZE;
    }
    status = fill(code, &stripe, &targets, flags, report);
    if (status)
        return status;
    SET_FOR_EACH (index, wanted) {
        struct header header = header_for_rebuilt(&stripe.header, index);
        fragment_seal(targets.start[index] - RMEC_HEADER_SIZE, &header);
    }
    return RMEC_OK;
}

enum rmec_status rmec_verify(const struct rmec_code *code, const struct rmec_buffer fragments[],
                             size_t count, struct rmec_report *report)
{
    struct rmec_report spare;
    report = report_begin(report, &spare);
    if (!code || (!fragments && count))
        return FAIL_NULL(report);
    struct stripe stripe;
    enum rmec_status status = stripe_gather(&stripe, code, fragments, count, false, report);
    if (status)
        return status;
    status = code->family->verify(code, &stripe, report);
    return status ? status : stripe.rejection;
}

enum rmec_status rmec_fragment_check(const struct rmec_code *code, const void *fragment,
                                     size_t size, struct rmec_report *report)
{
    struct rmec_report spare;
    report = report_begin(report, &spare);
    if (!fragment && size)
        return FAIL_NULL(report);
    struct header header = {0};
    enum rmec_status status = fragment_parse(fragment, size, &header, report);
    /* Sizes that look wrong are no verdict on what another code wrote. */
    bool readable =
        !status || (status == RMEC_BAD_FRAGMENT && header.identity.backend == BACKEND_RM_TRACE);
    if (code && readable && header_check_code(&header, &code->spec, report))
        return RMEC_WRONG_CODE;
    if (status || (status = fragment_check_payload(fragment, report)))
        return status;
    const struct family *family = family_of(identity_family(&header.identity));
    return family->check ? family->check(&header.identity, header.index,
                                         (const uint8_t *)fragment + RMEC_HEADER_SIZE, report)
                         : RMEC_OK;
}
