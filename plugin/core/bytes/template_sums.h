/* The part of template_lines.h that takes a step's sums. */
#include "base/base.h"
#include "bytes/sums.h"

/* A line is as many vectors of each slice as leave room in the registers for every output. */
#define WIDEST 4
#define WIDTH(outputs) (REGISTERS > 16 || (outputs) <= 2 ? WIDEST : 2)

/* GCC keeps an array in registers only if the loops over it have fixed bounds from the start. */
#define UP_TO(i, count, most)                                                                      \
    UNROLLED_FOR (i, most)                                                                         \
        if ((i) < (count))

/* With one output, no addend has a factor of 0. */
#define KINDS_WITH(outputs) ((outputs) > 1 ? KINDS : FIRST_IS_ZERO)

/* Whether an addend of that kind may need a table for sum r. */
#define MULTIPLIES(kind, r) ((r) > 0 || (kind) <= COUPLED || (kind) == SPARSE)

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

/* Sums with their slices and tables at hand. A line's loop waits for every load that it needs to
 * find another, so these are looked up once for all lines. */
struct bound_addend {
    const uint8_t *slice;
    const uint8_t *partner; /* or NULL */
    const table_offset *offset;
    _Alignas(32) struct multiplier coupling;
    struct multiplier factor[MIX_OUTPUTS];
};

struct bound {
    const struct bound_addend *end[KINDS];
    uint8_t *output[MIX_OUTPUTS];
    struct bound_addend addend[MIX_INPUTS];
};

/* GCC would copy a struct 16 bytes at a time. */
INLINE void copy_table(struct multiplier *to, table_offset offset)
{
    typedef uint8_t table __attribute__((vector_size(sizeof *to), aligned(1), may_alias));
    *(table *)to = *(const table *)table_at(offset);
}

INLINE void bind(struct bound *bound, const struct sums *sums, uint8_t *const *operands,
                 size_t outputs)
{
    const struct addend *from = sums->addends;
    struct bound_addend *to = bound->addend;
    UP_TO (kind, KINDS_WITH(outputs), KINDS) {
        for (const struct addend *end = sums->end[kind]; from < end; from++, to++) {
            to->slice = operands[from->slice];
            if (kind == SPARSE) {
                to->partner = NULL;
                to->offset = from->factor;
            }
            if (kind == SPARSE ? from->partner != NO_OPERAND : kind & COUPLED) {
                to->partner = operands[from->partner];
                copy_table(&to->coupling, from->coupling);
            }
            UP_TO (r, outputs, MIX_OUTPUTS)
                if (MULTIPLIES(kind, r))
                    copy_table(&to->factor[r], from->factor[r]);
        }
        bound->end[kind] = to;
    }
    UP_TO (r, outputs, MIX_OUTPUTS)
        bound->output[r] = operands[sums->output[r]];
}

/* The part of each slice that is summed at once: a line, or else one vector, which `end` cuts short
 * unless it is whole. */
struct place {
    size_t at;
    size_t end;
    size_t width; /* in vectors */
    bool whole;
};

/* Two vectors share each load of a table, if the place has two. */
#define EACH_PAIR(pair, place) UP_TO (pair, ((place).width + 1) / 2, WIDEST / 2)
#define EACH_OF_PAIR(i, place) UP_TO (i, (place).width, 2)

INLINE void load_pair(vec value[2], const uint8_t *slice, size_t pair, struct place place)
{
    EACH_OF_PAIR (i, place) {
        size_t vector = 2 * pair + i;
        if (place.width > 1)
            fetch_ahead(slice + place.at, vector);
        value[i] =
            settled(load_within(slice, place.at + vector * VECTOR_BYTES, place.end, place.whole));
    }
}

INLINE void add_products(vec sum[2], const vec pair[2], const struct multiplier *factor,
                         struct place place)
{
    EACH_OF_PAIR (i, place)
        sum[i] = settled(sum[i] ^ (vec)LOOK_UP(factor->low, prepare(pair[i]).low));
    EACH_OF_PAIR (i, place)
        sum[i] ^= (vec)LOOK_UP(factor->high, prepare(pair[i]).high);
}

INLINE void add(vec sum[MIX_OUTPUTS][WIDEST], const struct bound_addend *addend, size_t kind,
                struct place place, size_t outputs)
{
    EACH_PAIR (pair, place) {
        vec value[2];
        load_pair(value, addend->slice, pair, place);
        if (kind == SPARSE ? addend->partner != NULL : kind & COUPLED) {
            vec partner[2];
            load_pair(partner, addend->partner, pair, place);
            add_products(value, partner, &addend->coupling, place);
        }
        UP_TO (r, outputs, MIX_OUTPUTS) {
            if (r == 0 && (kind | COUPLED) == (FIRST_IS_ONE | COUPLED)) {
                EACH_OF_PAIR (i, place)
                    sum[r][2 * pair + i] ^= value[i];
            } else if (kind == SPARSE ? addend->offset[r] != 0 : MULTIPLIES(kind, r)) {
                add_products(&sum[r][2 * pair], value, &addend->factor[r], place);
            }
        }
    }
}

/* Turns folded sums into outputs. */
INLINE void unfold(vec sum[MIX_OUTPUTS][WIDEST], const struct sums *sums, uint8_t *const *operands,
                   struct place place, size_t outputs)
{
    UP_TO (r, outputs, MIX_OUTPUTS) {
        if (r == 0)
            continue;
        UP_TO (i, place.width, WIDEST)
            sum[0][i] ^= sum[r][i];
        if (sums->lone[r] == NO_OPERAND)
            continue;
        EACH_PAIR (pair, place) {
            vec value[2];
            load_pair(value, operands[sums->lone[r]], pair, place);
            EACH_OF_PAIR (i, place)
                sum[r][2 * pair + i] =
                    look_up(prepare(sum[r][2 * pair + i] ^ value[i]), table_at(sums->scale[r]));
        }
    }
}

INLINE void clear(vec sum[MIX_OUTPUTS][WIDEST])
{
    UNROLLED_FOR (r, MIX_OUTPUTS)
        UNROLLED_FOR (i, WIDEST)
            sum[r][i] = (vec){0};
}

INLINE void sum_place(const struct bound *bound, const struct sums *sums, uint8_t *const *operands,
                      struct place place, size_t outputs)
{
    vec sum[MIX_OUTPUTS][WIDEST];
    clear(sum);
    const struct bound_addend *addend = bound->addend;
    UP_TO (kind, KINDS_WITH(outputs), KINDS)
        for (; addend != bound->end[kind]; addend++)
            add(sum, addend, kind, place, outputs);
    if (sums->folded)
        unfold(sum, sums, operands, place, outputs);
    UP_TO (r, outputs, MIX_OUTPUTS) {
        uint8_t *slice = bound->output[r];
        UP_TO (i, place.width, WIDEST)
            store_within(slice, place.at + i * VECTOR_BYTES, place.end, place.whole, sum[r][i]);
    }
}

/* For slices that do not fill a vector. Each table is used once, so none is bound. */
INLINE void sum_short(const struct sums *sums, uint8_t *const *operands, size_t end, size_t outputs)
{
    vec sum[MIX_OUTPUTS][WIDEST];
    clear(sum);
    for (const struct addend *addend = sums->addends; addend < sums->end[KINDS - 1]; addend++) {
        vec value = load_within(operands[addend->slice], 0, end, false);
        if (addend->partner != NO_OPERAND)
            value ^= look_up(prepare(load_within(operands[addend->partner], 0, end, false)),
                             table_at(addend->coupling));
        UP_TO (r, outputs, MIX_OUTPUTS)
            sum[r][0] ^= look_up(prepare(value), table_at(addend->factor[r]));
    }
    if (sums->folded)
        unfold(sum, sums, operands, (struct place){0, end, 1, false}, outputs);
    UP_TO (r, outputs, MIX_OUTPUTS)
        store_within(operands[sums->output[r]], 0, end, false, sum[r][0]);
}

/* No output is an input, so bytes may be summed twice: the last line or vector is moved back to end
 * with the slice, where that is long enough. */
INLINE void sum_chunk(const struct sums *sums, uint8_t *const *operands, size_t at, size_t end,
                      size_t outputs)
{
    if (end < VECTOR_BYTES) {
        sum_short(sums, operands, end, outputs);
        return;
    }
    size_t line = WIDTH(outputs) * VECTOR_BYTES;
    struct bound bound;
    bind(&bound, sums, operands, outputs);
    for (; end >= line && at + line / 2 < end; at += line)
        sum_place(&bound, sums, operands,
                  (struct place){min_size(at, end - line), end, WIDTH(outputs), true}, outputs);
    for (; at < end; at += VECTOR_BYTES)
        sum_place(&bound, sums, operands,
                  (struct place){min_size(at, end - VECTOR_BYTES), end, 1, true}, outputs);
}

/* Each number of outputs has a function of its own, which has the registers to itself. */
#define SUM_CHUNK_OF(outputs)                                                                      \
    TARGET static void sum_chunk_of_##outputs(const struct sums *sums, uint8_t *const *operands,   \
                                              size_t at, size_t end)                               \
    {                                                                                              \
        sum_chunk(sums, operands, at, end, outputs);                                               \
    }
SUM_CHUNK_OF(1)
SUM_CHUNK_OF(2)
SUM_CHUNK_OF(3)
SUM_CHUNK_OF(4)
SUM_CHUNK_OF(5)
static void (*const sum_chunk_of[1 + MIX_OUTPUTS])(const struct sums *, uint8_t *const *, size_t,
                                                   size_t) = {
    NULL, sum_chunk_of_1, sum_chunk_of_2, sum_chunk_of_3, sum_chunk_of_4, sum_chunk_of_5};
