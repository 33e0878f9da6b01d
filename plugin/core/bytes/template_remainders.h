/* The part of template_lines.h that takes checks. Its units are vectors, so a remainder stays in
 * four registers. */
#define GROUP (ROWS * (size_t)VECTOR_BYTES)
#define FIRST_STAGE ((size_t)__builtin_ctz(ROW / VECTOR_BYTES))

struct units {
    vec unit[ROWS];
};

/* Loads and copies the next four units. */
INLINE void take_group(vec value[ROWS], const uint8_t *slice, uint8_t *copy, size_t at, size_t end,
                       bool whole)
{
    UNROLLED_FOR (row, ROWS) {
        value[row] = load_within(slice, at + row * VECTOR_BYTES, end, whole);
        if (copy)
            store_within(copy, at + row * VECTOR_BYTES, end, whole, value[row]);
    }
}

INLINE void divide_group(vec unit[ROWS], const uint8_t *slice, uint8_t *copy, size_t at, size_t end,
                         bool whole)
{
    vec next[ROWS];
    take_group(next, slice, copy, at, end, whole);
    divide(unit, next, constants[FIRST_STAGE]);
}

/* The first group is its own remainder. Only the last chunk may end inside a block. */
INLINE void check_chunk(struct units *remainder, const uint8_t *slice, uint8_t *copy, size_t at,
                        size_t end)
{
    vec unit[ROWS];
    if (at > 0) {
        UNROLLED_FOR (row, ROWS)
            unit[row] = remainder->unit[row];
    } else if (end >= GROUP) {
        take_group(unit, slice, copy, 0, end, true);
    } else {
        take_group(unit, slice, copy, 0, end, false);
    }
    at = at ? at : GROUP;
    for (; copy && at + GROUP <= end; at += GROUP)
        divide_group(unit, slice, copy, at, end, true);
    for (; at + GROUP <= end; at += GROUP)
        divide_group(unit, slice, NULL, at, end, true);
    for (; at < round_up(end, BLOCK); at += GROUP)
        divide_group(unit, slice, copy, at, end, false);
    UNROLLED_FOR (row, ROWS)
        remainder->unit[row] = unit[row];
}

INLINE void divide_two(struct units remainder[2], const struct slice slice[2], size_t at,
                       size_t end, bool copies)
{
    struct units own[2] = {remainder[0], remainder[1]};
    const uint8_t *bytes[2] = {slice[0].bytes, slice[1].bytes};
    uint8_t *copy[2] = {slice[0].copy, slice[1].copy};
    for (; at < end; at += GROUP)
        UNROLLED_FOR (i, 2)
            divide_group(own[i].unit, bytes[i], copies ? copy[i] : NULL, at, end, true);
    remainder[0] = own[0];
    remainder[1] = own[1];
}

/* Each division waits for the one before, so long slices go two at a time. */
INLINE void check_chunks(struct units *remainders, const struct slice *slices, size_t count,
                         size_t at, size_t end)
{
    size_t from = at ? at : BLOCK, to = end / BLOCK * BLOCK;
    for (size_t i = 0; i < count;) {
        const struct slice *slice = &slices[i];
        if (from >= to || i + 1 == count || !slice[0].copy != !slice[1].copy) {
            check_chunk(&remainders[i++], slice->bytes, slice->copy, at, end);
            continue;
        }
        for (size_t j = 0; j < 2 && !at; j++)
            check_chunk(&remainders[i + j], slice[j].bytes, slice[j].copy, 0, from);
        if (slice->copy)
            divide_two(&remainders[i], slice, from, to, true);
        else
            divide_two(&remainders[i], slice, from, to, false);
        for (size_t j = 0; j < 2 && to < end; j++)
            check_chunk(&remainders[i + j], slice[j].bytes, slice[j].copy, to, end);
        i += 2;
    }
}

/* Takes the vectors as lanes of `size` bytes, and swaps the odd lanes of the first with the even
 * lanes of the second. */
INLINE void exchange(vec pair[2], size_t size)
{
    if (size < 8) {
        uint64_t even = UINT64_MAX / ((UINT64_C(1) << 8 * size) + 1);
        vec moved = (pair[0] >> 8 * size ^ pair[1]) & even;
        pair[0] ^= moved << 8 * size;
        pair[1] ^= moved;
        return;
    }
    const size_t words = VECTOR_BYTES / 8;
    const vec before[2] = {pair[0], pair[1]};
    UNROLLED_FOR (i, 2) {
        vec lanes = {0};
#if defined(__clang__)
        UNROLLED_FOR (word, words)
            lanes[word] = before[word * 8 / size % 2][(word & ~(size / 8)) + i * size / 8];
        pair[i] = lanes;
#else
        UNROLLED_FOR (word, words)
            lanes[word] = word * 8 / size % 2 * words + (word & ~(size / 8)) + i * size / 8;
        pair[i] = __builtin_shuffle(before[0], before[1], lanes);
#endif
    }
}

/* Halves the units of two remainders to `size` bytes, and leaves them side by side in one. */
INLINE void merge(struct units *merged, const struct units *first, const struct units *second,
                  size_t size, uint8_t constant)
{
    vec unit[2 * ROWS];
    UNROLLED_FOR (row, ROWS) {
        unit[2 * row] = first->unit[row];
        unit[2 * row + 1] = second->unit[row];
        exchange(unit + 2 * row, size);
    }
    divide(unit, unit + ROWS, constant);
    UNROLLED_FOR (row, ROWS)
        merged->unit[row] = unit[row];
}

/* How many remainders share four vectors once their units are pairs of bytes. */
#define SHARERS ((size_t)VECTOR_BYTES / 2)

/* Brings each remainder's four pairs together in a word. That of lane i goes to vector i % 4. */
INLINE void gather_words(struct units *merged)
{
    UNROLLED_FOR (half, 2)
        exchange(merged->unit + 2 * half, 2);
    UNROLLED_FOR (row, 2) {
        vec pair[2] = {merged->unit[row], merged->unit[row + 2]};
        exchange(pair, 4);
        merged->unit[row] = pair[0];
        merged->unit[row + 2] = pair[1];
    }
}

/* The halvings are most of a short slice's check. So the slices share vectors, and every product is
 * of a full one. */
TARGET static void finish_checks(uint64_t *const *checks, struct units *remainders, size_t count)
{
    size_t left = count;
    UNROLLED_FOR (halving, HALVINGS - FIRST_STAGE) {
        size_t stage = FIRST_STAGE + halving;
        for (size_t i = 0; i < left; i += 2)
            merge(&remainders[i / 2], &remainders[i], &remainders[min_size(i + 1, left - 1)],
                  ROW / 2 >> stage, constants[1 + stage]);
        left = divide_up(left, 2);
    }
    for (size_t i = 0; i < left; i++)
        gather_words(&remainders[i]);
    /* The merges have reversed the bits of each remainder's number. */
    static const uint8_t reversed[] = {0, 16, 8, 24, 4, 20, 12, 28, 2, 18, 10, 26, 6, 22, 14, 30,
                                       1, 17, 9, 25, 5, 21, 13, 29, 3, 19, 11, 27, 7, 23, 15, 31};
    for (size_t i = 0; i < count; i++) {
        size_t lane = reversed[i % SHARERS] >> FIRST_STAGE;
        *checks[i] = remainders[i / SHARERS].unit[lane % ROWS][lane / ROWS];
    }
}
