/* The helper's side: it checks each slice that it reads, as it copies it. */
#include "layered/helper.h"

#include "base/report.h"
#include "formats/checks.h"
#include "layered/flow.h"

/* Slices of one fragment, wherever they lie, each with the check that is stored for it. */
struct sample {
    size_t count;
    struct slice slice[MOST_SLICES];
    uint16_t number[MOST_SLICES];
    const uint8_t *stored[MOST_SLICES];
    uint64_t found[MOST_SLICES];
};

/* Takes a slice from its `position` among the `total` at `start`, which their checks follow. */
static void sample_add(struct sample *sample, size_t number, const uint8_t *start, size_t length,
                       size_t position, size_t total)
{
    sample->slice[sample->count] = (struct slice){.bytes = (uint8_t *)start + position * length,
                                                  .check = &sample->found[sample->count]};
    sample->found[sample->count] = 0;
    sample->number[sample->count] = (uint16_t)number;
    sample->stored[sample->count++] = start + total * length + position * CHECK_SIZE;
}

static enum rmec_status sample_check(const struct sample *sample, const struct identity *identity,
                                     unsigned index, struct rmec_report *report)
{
    copy_and_check(sample->slice, sample->count, slice_size(identity));
    for (size_t i = 0; i < sample->count; i++)
        if (sample->found[i] !=
            check_load(sample->stored[i], identity->tag, index, sample->number[i]))
            return FAIL(report, RMEC_BAD_CHECKSUM, "its slice %u fails its check",
                        sample->number[i]);
    return RMEC_OK;
}

enum rmec_status layered_check(const struct identity *identity, unsigned index,
                               const uint8_t *payload, struct rmec_report *report)
{
    size_t slices = identity->checks_size / CHECK_SIZE;
    struct sample sample;
    sample.count = 0;
    for (size_t z = 0; z < slices; z++)
        sample_add(&sample, z, payload, slice_size(identity), z, slices);
    return sample_check(&sample, identity, index, report);
}

enum rmec_status layered_trace(struct trace *trace, const uint8_t *payload, uint8_t *body,
                               struct rmec_report *report)
{
    const struct query *query = &trace->query;
    size_t length = slice_size(&trace->header.identity);
    size_t sent = query_slices_sent(query);
    struct sample sample;
    sample.count = 0;
    for (unsigned z = 0; z < query_slices(query); z++) {
        if (!query_reads_slice(query, z))
            continue;
        size_t i = sample.count;
        sample_add(&sample, z, payload, length, z, query_slices(query));
        sample.slice[i].copy = sent ? body + i * length : NULL;
        memcpy(body + sent * length + i * CHECK_SIZE, sample.stored[i], CHECK_SIZE);
    }
    if (sample_check(&sample, &trace->header.identity, trace->header.index, report))
        return blame_fragment(report, RMEC_BAD_CHECKSUM, trace->header.index);
    return RMEC_OK;
}

bool body_is_intact(const struct query *query, const struct identity *identity, unsigned index,
                    const uint8_t *body)
{
    struct sample sample;
    sample.count = 0;
    for (unsigned z = 0; z < query_slices(query); z++)
        if (query_reads_slice(query, z))
            sample_add(&sample, z, body, slice_size(identity), sample.count,
                       query_slices_sent(query));
    struct rmec_report ignored;
    return sample_check(&sample, identity, index, &ignored) == RMEC_OK;
}
