/* The part of template.h for paths that multiply by looking up nibbles. Their limit is arithmetic,
 * and the sums and remainders of a column do not fit in their registers. So a step is taken a chunk
 * at a time: first the sums, a line at a time, and then each check by itself, from the cache. */
#include "bytes/template_sums.h"

#include "bytes/template_remainders.h"

/* For the chunks of all inputs together. With their partners and copies, they fill a small L2. */
#define CHUNK_BYTES ((size_t)128 << 10)

TARGET void PATH(const struct mix *mix, size_t length)
{
    struct mix_sums arranged;
    if (mix->outputs)
        sums_of_mix(&arranged, mix);
    struct units remainders[MIX_INPUTS + MIX_OUTPUTS];
    uint64_t *checks[MIX_INPUTS + MIX_OUTPUTS];
    struct slice checked[MIX_INPUTS + MIX_OUTPUTS];
    size_t count = 0;
    for (const struct mix_input *input = mix->input; input < mix->input + mix->inputs; input++)
        if (input->check)
            checked[count++] = (struct slice){(uint8_t *)input->slice, input->copy, input->check};
    for (size_t r = 0; r < mix->outputs; r++)
        if (mix->output[r].check)
            checked[count++] =
                (struct slice){.bytes = mix->output[r].slice, .check = mix->output[r].check};
    size_t chunk = (CHUNK_BYTES / BLOCK / (mix->inputs + 1) + 1) * BLOCK;
    size_t at = 0;
    do {
        size_t end = length - at < chunk ? length : at + chunk;
        if (mix->outputs)
            sum_chunk_of[mix->outputs](&arranged.sums, arranged.operands, at, end);
        for (const struct mix_input *input = mix->input; input < mix->input + mix->inputs; input++)
            if (input->copy && !input->check)
                memcpy(input->copy + at, input->slice + at, end - at);
        check_chunks(remainders, checked, count, at, end);
        at = end;
    } while (at < length);
    for (size_t i = 0; i < count; i++)
        checks[i] = checked[i].check;
    finish_checks(checks, remainders, count);
}

TARGET void SUMS(const struct sums *sums, size_t count, uint8_t *const *operands, size_t length)
{
    for (const struct sums *end = sums + count; sums < end; sums++)
        sum_chunk_of[sums->outputs](sums, operands, 0, length);
}

TARGET void CHECKS(const struct slice *slices, size_t count, size_t length)
{
    struct units remainders[2 * SHARERS];
    uint64_t *checks[COUNT_OF(remainders)];
    struct slice checked[COUNT_OF(remainders)];
    for (const struct slice *end = slices + count; slices < end;) {
        size_t taken = 0;
        for (; slices < end && taken < COUNT_OF(remainders); slices++) {
            if (!slices->check)
                continue;
            checked[taken] = *slices;
            checks[taken++] = slices->check;
        }
        check_chunks(remainders, checked, taken, 0, length);
        finish_checks(checks, remainders, taken);
    }
}
