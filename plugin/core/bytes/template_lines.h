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
    size_t count;
    size_t chunk = (CHUNK_BYTES / BLOCK / (mix->inputs + 1) + 1) * BLOCK;
    size_t at = 0;
    do {
        size_t end = length - at < chunk ? length : at + chunk;
        if (mix->outputs)
            sum_chunk_of[mix->outputs](&arranged.sums, arranged.operands, at, end);
        count = 0;
        for (size_t i = 0; i < mix->inputs; i++) {
            const struct mix_input *input = &mix->input[i];
            if (input->check) {
                check_chunk(&remainders[count], input->slice, input->copy, at, end);
                checks[count++] = input->check;
            } else if (input->copy) {
                memcpy(input->copy + at, input->slice + at, end - at);
            }
        }
        for (size_t r = 0; r < mix->outputs; r++) {
            if (mix->output[r].check) {
                check_chunk(&remainders[count], mix->output[r].slice, NULL, at, end);
                checks[count++] = mix->output[r].check;
            }
        }
        at = end;
    } while (at < length);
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
    for (const struct slice *end = slices + count; slices < end;) {
        size_t taken = 0;
        for (; slices < end && taken < COUNT_OF(remainders); slices++) {
            if (!slices->check)
                continue;
            check_chunk(&remainders[taken], slices->bytes, slices->copy, 0, length);
            checks[taken++] = slices->check;
        }
        finish_checks(checks, remainders, taken);
    }
}
