/* The part of template.h that does all of a step in one loop, a column of a block at a time.
 * With GFNI a product is one instruction, and the limit is memory, so nothing is read twice. */

/* Fetches the next block. A step has too many short streams for the CPU to see them coming. */
INLINE void announce(const uint8_t *slice, size_t at, bool whole)
{
    if (whole && at % ROW == 0)
        UNROLLED_FOR (row, ROWS)
            __builtin_prefetch(slice + at + BLOCK + row * ROW);
}

INLINE void add_multiples(vec sum[MIX_OUTPUTS][ROWS], const vec value[ROWS], const uint8_t *factor)
{
    operand prepared[ROWS];
    UNROLLED_FOR (row, ROWS)
        prepared[row] = prepare(value[row]);
    UNROLLED_FOR (r, MIX_OUTPUTS) {
#if !defined(AFFINE)
        /* The first parity is a plain sum. */
        if (r == 0 && factor[r] == 1) {
            UNROLLED_FOR (row, ROWS)
                sum[r][row] ^= value[row];
            continue;
        }
#endif
        if (factor[r])
            UNROLLED_FOR (row, ROWS)
                sum[r][row] ^= times(prepared[row], factor[r]);
    }
}

/* The column that starts at byte `at` of each slice. The remainders are those of the slices that
 * have a check, in order. */
INLINE void mix_column(const struct mix *mix, struct remainder *remainder, size_t at, size_t length,
                       bool whole)
{
    vec sum[MIX_OUTPUTS][ROWS];
    UNROLLED_FOR (r, MIX_OUTPUTS)
        UNROLLED_FOR (row, ROWS)
            sum[r][row] = (vec){0};

    for (const struct mix_input *next = mix->input, *end = next + mix->inputs; next < end; next++) {
        const uint8_t *slice = next->slice;
        const uint8_t *partner = next->partner;
        uint8_t *copy = next->copy;
        vec value[ROWS];
        announce(slice, at, whole);
        if (partner)
            announce(partner, at, whole);
        if (copy)
            announce(copy, at, whole);
        UNROLLED_FOR (row, ROWS)
            value[row] = load_within(slice, at + row * ROW, length, whole);
        if (copy)
            UNROLLED_FOR (row, ROWS)
                store_within(copy, at + row * ROW, length, whole, value[row]);
        if (next->check)
            divide_at(remainder++->bytes + at % ROW, ROW, value, constants[0]);
        if (partner)
            UNROLLED_FOR (row, ROWS)
                value[row] ^= times(prepare(load_within(partner, at + row * ROW, length, whole)),
                                    next->coupling);
        add_multiples(sum, value, next->factor);
    }

    UNROLLED_FOR (r, MIX_OUTPUTS) {
        if (r >= mix->outputs)
            continue;
        uint8_t *slice = mix->output[r].slice;
        announce(slice, at, whole);
        UNROLLED_FOR (row, ROWS)
            store_within(slice, at + row * ROW, length, whole, sum[r][row]);
        if (mix->output[r].check)
            divide_at(remainder++->bytes + at % ROW, ROW, sum[r], constants[0]);
    }
}

TARGET void PATH(const struct mix *mix, size_t length)
{
    struct remainder remainders[MIX_INPUTS + MIX_OUTPUTS];
    uint64_t *checks[MIX_INPUTS + MIX_OUTPUTS];
    size_t count = 0;
    for (size_t i = 0; i < mix->inputs; i++)
        if (mix->input[i].check)
            checks[count++] = mix->input[i].check;
    for (size_t i = 0; i < mix->outputs; i++)
        if (mix->output[i].check)
            checks[count++] = mix->output[i].check;
    for (size_t i = 0; i < count; i++)
        UNROLLED_FOR (part, sizeof(struct remainder) / VECTOR_BYTES)
            STORE(remainders[i].bytes + part * VECTOR_BYTES, (vec){0});

    size_t block = 0;
    for (; block + BLOCK <= length; block += BLOCK)
        for (size_t at = block; at < block + ROW; at += VECTOR_BYTES)
            mix_column(mix, remainders, at, length, true);
    /* A check takes in the zeros that pad the last block. */
    for (size_t at = block; block < length && at < block + ROW && (at < length || count);
         at += VECTOR_BYTES)
        mix_column(mix, remainders, at, length, false);
    for (size_t i = 0; i < count; i++)
        *checks[i] = finish_check(remainders[i].bytes);
}
