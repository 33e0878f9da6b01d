/* Operations on sets of fragment indexes. */
#ifndef RMEC_BASE_SET_H
#define RMEC_BASE_SET_H

#include <rmec.h>

#include "base/base.h"

#define SET_WORDS (RMEC_MAX_FRAGMENTS / 64)

/* The first member from `index` on, or RMEC_MAX_FRAGMENTS. */
static inline unsigned set_next(const struct rmec_set *set, unsigned index)
{
    for (; index < RMEC_MAX_FRAGMENTS; index = (index | 63) + 1) {
        uint64_t rest = set->bits[index / 64] >> (index % 64);
        if (rest)
            return index + (unsigned)__builtin_ctzll(rest);
    }
    return RMEC_MAX_FRAGMENTS;
}

/* NOLINTBEGIN(bugprone-macro-parentheses): `index` is declared here. */
#define SET_FOR_EACH(index, set)                                                                   \
    for (unsigned index = set_next(set, 0); index < RMEC_MAX_FRAGMENTS;                            \
         index = set_next(set, index + 1))
/* NOLINTEND(bugprone-macro-parentheses) */

static inline unsigned set_count(struct rmec_set set)
{
    unsigned count = 0;
    for (unsigned i = 0; i < SET_WORDS; i++)
        count += set.bits[i] ? (unsigned)count_bits(set.bits[i]) : 0;
    return count;
}

static inline bool set_is_empty(struct rmec_set set)
{
    return set_next(&set, 0) == RMEC_MAX_FRAGMENTS;
}

static inline struct rmec_set set_union(struct rmec_set a, struct rmec_set b)
{
    for (unsigned i = 0; i < SET_WORDS; i++)
        a.bits[i] |= b.bits[i];
    return a;
}

static inline struct rmec_set set_minus(struct rmec_set a, struct rmec_set b)
{
    for (unsigned i = 0; i < SET_WORDS; i++)
        a.bits[i] &= ~b.bits[i];
    return a;
}

static inline struct rmec_set set_common(struct rmec_set a, struct rmec_set b)
{
    return set_minus(a, set_minus(a, b));
}

static inline bool set_within(struct rmec_set part, struct rmec_set whole)
{
    return set_is_empty(set_minus(part, whole));
}

static inline bool set_equal(struct rmec_set a, struct rmec_set b)
{
    return set_within(a, b) && set_within(b, a);
}

static inline struct rmec_set set_of(unsigned index)
{
    struct rmec_set set = {{0}};
    rmec_set_add(&set, index);
    return set;
}

/* The lowest `count` members, or all if there are fewer. */
static inline struct rmec_set set_first(struct rmec_set set, unsigned count)
{
    struct rmec_set first = {{0}};
    for (unsigned index = set_next(&set, 0); count > 0; index = set_next(&set, index + 1), count--)
        rmec_set_add(&first, index);
    return first;
}

/* 0 .. count - 1 */
static inline struct rmec_set set_below(unsigned count)
{
    struct rmec_set set = {{0}};
    for (unsigned i = 0; i < SET_WORDS && count > 64 * i; i++)
        set.bits[i] = count - 64 * i >= 64 ? UINT64_MAX : (UINT64_C(1) << (count % 64)) - 1;
    return set;
}

#endif
