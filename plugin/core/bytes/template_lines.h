/* The part of template.h for paths that multiply by looking up nibbles. Their limit is arithmetic,
 * and the sums and remainders of a column do not fit in their registers. So a step is taken a chunk
 * at a time: first the sums, a line at a time, and then each check by itself, from the cache. */
#include "bytes/sums.h"

/* For the chunks of all inputs together. With their partners and copies, they fill a small L2. */
#define CHUNK_BYTES ((size_t)128 << 10)

/* A line is as many vectors of each slice as leave room in the registers for every output. */
#define WIDEST 4
#define WIDTH(outputs) (REGISTERS > 16 || (outputs) <= 2 ? WIDEST : 2)

/* GCC keeps an array in registers only if the loops over it have fixed bounds from the start. */
#define UP_TO(i, count, most)                                                                      \
    UNROLLED_FOR (i, most)                                                                         \
        if ((i) < (count))

/* Holds a value in a register as it is. Otherwise the compiler loads it twice, or reorders a sum so
 * that it needs more registers. */
INLINE vec settled(vec value)
{
#if defined(VECTOR_REGISTER)
    __asm__("" : "+" VECTOR_REGISTER(value));
#endif
    return value;
}

/* A step has too many short streams for the CPU to see them coming. */
INLINE void fetch_ahead(const uint8_t *line, size_t vector)
{
    if (vector * VECTOR_BYTES % ROW == 0)
        __builtin_prefetch(line + vector * VECTOR_BYTES + BLOCK);
}

/* Two vectors share each load of a table. These are those from `vector` on. */
INLINE void load_pair(vec pair[2], const uint8_t *line, size_t vector)
{
    fetch_ahead(line, vector);
    fetch_ahead(line, vector + 1);
    UNROLLED_FOR (i, 2)
        pair[i] = settled(LOAD(line + (vector + i) * VECTOR_BYTES));
}

INLINE void add_products(vec sum[2], const vec pair[2], const struct multiplier *factor)
{
    UNROLLED_FOR (i, 2)
        sum[i] = settled(sum[i] ^ (vec)LOOK_UP(factor->low, prepare(pair[i]).low));
    UNROLLED_FOR (i, 2)
        sum[i] ^= (vec)LOOK_UP(factor->high, prepare(pair[i]).high);
}

INLINE void add_line(vec sum[MIX_OUTPUTS][WIDEST], const struct addend *addend, size_t kind,
                     size_t at, size_t outputs)
{
    UP_TO (pair, WIDTH(outputs) / 2, WIDEST / 2) {
        vec value[2];
        load_pair(value, addend->slice + at, 2 * pair);
        if (kind == SPARSE ? addend->partner != NULL : kind & COUPLED) {
            vec partner[2];
            load_pair(partner, addend->partner + at, 2 * pair);
            add_products(value, partner, &addend->coupling);
        }
        UP_TO (r, outputs, MIX_OUTPUTS) {
            if (r == 0 && (kind | COUPLED) == (FIRST_IS_ONE | COUPLED))
                UNROLLED_FOR (i, 2)
                    sum[r][2 * pair + i] ^= value[i];
            else if (kind == SPARSE ? (addend->factors >> 8 * r & 0xff) != 0
                                    : r > 0 || kind < FIRST_IS_ZERO)
                add_products(&sum[r][2 * pair], value, &addend->factor[r]);
        }
    }
}

/* Turns folded sums into outputs. */
INLINE void unfold(vec sum[MIX_OUTPUTS][WIDEST], const struct sums *sums, size_t at, size_t outputs)
{
    UP_TO (r, outputs, MIX_OUTPUTS) {
        if (r == 0)
            continue;
        UP_TO (i, WIDTH(outputs), WIDEST)
            sum[0][i] ^= sum[r][i];
        if (!sums->lone[r])
            continue;
        UP_TO (pair, WIDTH(outputs) / 2, WIDEST / 2) {
            vec value[2];
            load_pair(value, sums->lone[r] + at, 2 * pair);
            UNROLLED_FOR (i, 2)
                sum[r][2 * pair + i] =
                    look_up(prepare(sum[r][2 * pair + i] ^ value[i]), sums->scale[r]);
        }
    }
}

INLINE void sum_line(const struct sums *sums, size_t at, size_t outputs)
{
    vec sum[MIX_OUTPUTS][WIDEST];
    UNROLLED_FOR (r, MIX_OUTPUTS)
        UNROLLED_FOR (i, WIDEST)
            sum[r][i] = (vec){0};
    const struct addend *addend = sums->addend;
    /* With one output, no addend has a factor of 0. */
    UP_TO (kind, outputs > 1 ? KINDS : FIRST_IS_ZERO, KINDS)
        for (; addend < sums->end[kind]; addend++)
            add_line(sum, addend, kind, at, outputs);
    if (sums->folded)
        unfold(sum, sums, at, outputs);
    UP_TO (r, outputs, MIX_OUTPUTS) {
        uint8_t *line = sums->output[r] + at;
        UP_TO (i, WIDTH(outputs), WIDEST)
            STORE(line + i * VECTOR_BYTES, sum[r][i]);
    }
}

/* One vector or part of one, straight from the step. */
INLINE void sum_vector(const struct mix *mix, size_t at, size_t end, size_t outputs)
{
    vec sum[MIX_OUTPUTS];
    UNROLLED_FOR (r, MIX_OUTPUTS)
        sum[r] = (vec){0};
    for (const struct mix_input *input = mix->input; input < mix->input + mix->inputs; input++) {
        vec value = load_within(input->slice, at, end, false);
        if (input->partner)
            value ^= times(prepare(load_within(input->partner, at, end, false)), input->coupling);
        UP_TO (r, outputs, MIX_OUTPUTS)
            sum[r] ^= times(prepare(value), input->factor[r]);
    }
    UP_TO (r, outputs, MIX_OUTPUTS)
        store_within(mix->output[r].slice, at, end, false, sum[r]);
}

/* The first chunk arranges `sums`, unless it is too short to repay that. */
INLINE void sum_chunk(struct sums *sums, const struct mix *mix, size_t at, size_t end,
                      size_t outputs)
{
    size_t line = WIDTH(outputs) * VECTOR_BYTES;
    if (end > BLOCK) {
        if (at == 0)
            sums_arrange(sums, mix, end);
        for (; at + line <= end; at += line)
            sum_line(sums, at, outputs);
    }
    for (; at < end; at += VECTOR_BYTES)
        sum_vector(mix, at, end, outputs);
}

/* Each number of outputs has a function of its own, which has the registers to itself. */
#define SUM_CHUNK_OF(outputs)                                                                      \
    TARGET static void sum_chunk_of_##outputs(struct sums *sums, const struct mix *mix, size_t at, \
                                              size_t end)                                          \
    {                                                                                              \
        sum_chunk(sums, mix, at, end, outputs);                                                    \
    }
SUM_CHUNK_OF(1)
SUM_CHUNK_OF(2)
SUM_CHUNK_OF(3)
SUM_CHUNK_OF(4)
SUM_CHUNK_OF(5)
static void (*const sum_chunk_of[1 + MIX_OUTPUTS])(struct sums *, const struct mix *, size_t,
                                                   size_t) = {
    NULL, sum_chunk_of_1, sum_chunk_of_2, sum_chunk_of_3, sum_chunk_of_4, sum_chunk_of_5};

/* The columns of a block whose remainders fill at most half the registers. */
#define COLUMNS (ROW / VECTOR_BYTES < REGISTERS / 8 ? ROW / VECTOR_BYTES : REGISTERS / 8)

/* Loads and copies a column of a block. */
INLINE void take_column(vec value[ROWS], const uint8_t *slice, uint8_t *copy, size_t at, size_t end,
                        bool whole)
{
    UNROLLED_FOR (row, ROWS) {
        value[row] = load_within(slice, at + row * ROW, end, whole);
        if (copy)
            store_within(copy, at + row * ROW, end, whole, value[row]);
    }
}

INLINE void divide_columns(vec unit[COLUMNS][ROWS], const uint8_t *slice, uint8_t *copy, size_t at,
                           size_t end, bool whole)
{
    UNROLLED_FOR (column, COLUMNS) {
        vec next[ROWS];
        take_column(next, slice, copy, at + column * VECTOR_BYTES, end, whole);
        divide(unit[column], next, constants[0]);
    }
}

/* The first block is its own remainder. */
TARGET static void check_chunk(uint8_t *remainder, const uint8_t *slice, uint8_t *copy,
                               size_t start, size_t end)
{
    for (size_t left = 0; left < ROW; left += COLUMNS * VECTOR_BYTES) {
        vec unit[COLUMNS][ROWS];
        UNROLLED_FOR (column, COLUMNS) {
            size_t at = left + column * VECTOR_BYTES;
            if (start == 0)
                take_column(unit[column], slice, copy, at, end, false);
            else
                take_column(unit[column], remainder, NULL, at, BLOCK, true);
        }
        size_t at = start ? start : BLOCK;
        for (; copy && at + BLOCK <= end; at += BLOCK)
            divide_columns(unit, slice, copy, at + left, end, true);
        for (; at + BLOCK <= end; at += BLOCK)
            divide_columns(unit, slice, NULL, at + left, end, true);
        if (at < end)
            divide_columns(unit, slice, copy, at + left, end, false);
        UNROLLED_FOR (column, COLUMNS)
            UNROLLED_FOR (row, ROWS)
                STORE(remainder + row * ROW + left + column * VECTOR_BYTES, unit[column][row]);
    }
}

TARGET void PATH(const struct mix *mix, size_t length)
{
    struct sums sums;
    struct remainder of_input[MIX_INPUTS];
    struct remainder of_output[MIX_OUTPUTS];
    size_t chunk = (CHUNK_BYTES / BLOCK / (mix->inputs + 1) + 1) * BLOCK;
    size_t at = 0;
    do {
        size_t end = length - at < chunk ? length : at + chunk;
        if (mix->outputs)
            sum_chunk_of[mix->outputs](&sums, mix, at, end);
        for (size_t i = 0; i < mix->inputs; i++) {
            const struct mix_input *input = &mix->input[i];
            if (input->check)
                check_chunk(of_input[i].bytes, input->slice, input->copy, at, end);
            else if (input->copy)
                memcpy(input->copy + at, input->slice + at, end - at);
        }
        for (size_t r = 0; r < mix->outputs; r++)
            if (mix->output[r].check)
                check_chunk(of_output[r].bytes, mix->output[r].slice, NULL, at, end);
        at = end;
    } while (at < length);

    for (size_t i = 0; i < mix->inputs; i++)
        if (mix->input[i].check)
            *mix->input[i].check = finish_check(of_input[i].bytes);
    for (size_t r = 0; r < mix->outputs; r++)
        if (mix->output[r].check)
            *mix->output[r].check = finish_check(of_output[r].bytes);
}
