/* The code has no branches, so every later use is known. When registers run out, the value that is
 * needed last gives up its own. */
#include "kernels/jit/registers.h"

#include <stdlib.h>

#define NEVER UINT32_MAX
#define EMPTY UINT32_MAX

/* Two tiles of more input planes than this crowd the first-level cache. */
#define MOST_PLANES_AHEAD 48

struct value {
    uint32_t next_use; /* a sum's position */
    unsigned reg;
    bool in_memory;
    struct place place;
};

struct allocator {
    struct assembly *code;
    struct value *values;
    struct place *rows;
    uint32_t (*later_use)[3]; /* of each term of each sum */
    uint32_t held[MOST_REGISTERS];
    uint32_t *free_slots;
    size_t free_count;
    uint32_t spill_size;
};

static uint32_t needed_at(const struct allocator *allocator, unsigned reg)
{
    return allocator->held[reg] == EMPTY ? NEVER : allocator->values[allocator->held[reg]].next_use;
}

/* The terms of the current sum are needed first, so it is never one of theirs. */
static unsigned least_needed(const struct allocator *allocator)
{
    unsigned best = 0;
    for (unsigned reg = 1; reg < allocator->code->isa->registers; reg++)
        if (needed_at(allocator, reg) > needed_at(allocator, best))
            best = reg;
    return best;
}

static unsigned vacate(struct allocator *allocator)
{
    struct assembly *code = allocator->code;
    unsigned reg = least_needed(allocator);
    if (allocator->held[reg] == EMPTY)
        return reg;
    struct value *value = &allocator->values[allocator->held[reg]];
    if (!value->in_memory) {
        if (!allocator->free_count) {
            allocator->free_slots[allocator->free_count++] = allocator->spill_size;
            allocator->spill_size += code->isa->vector_bytes;
        }
        value->place = (struct place){SPILL_AREA, allocator->free_slots[--allocator->free_count]};
        value->in_memory = true;
        code->isa->store(code, value->place, reg);
    }
    value->reg = NO_REGISTER;
    allocator->held[reg] = EMPTY;
    return reg;
}

static unsigned fetch(struct allocator *allocator, uint32_t number)
{
    struct value *value = &allocator->values[number];
    if (value->reg == NO_REGISTER) {
        value->reg = vacate(allocator);
        allocator->held[value->reg] = number;
        allocator->code->isa->load(allocator->code, value->reg, value->place);
    }
    return value->reg;
}

static void leave_register(struct allocator *allocator, struct value *value)
{
    if (value->reg != NO_REGISTER)
        allocator->held[value->reg] = EMPTY;
    value->reg = NO_REGISTER;
}

static void after_use(struct allocator *allocator, uint32_t number, uint32_t later_use)
{
    struct value *value = &allocator->values[number];
    value->next_use = later_use;
    if (later_use != NEVER)
        return;
    leave_register(allocator, value);
    if (value->in_memory && value->place.stream == SPILL_AREA)
        allocator->free_slots[allocator->free_count++] = value->place.offset;
}

/* Whether a term is in memory, and would lose a register before its next use anyway. */
static bool passes_through(const struct allocator *allocator, uint32_t number, uint32_t later_use)
{
    return allocator->values[number].reg == NO_REGISTER &&
           later_use >= needed_at(allocator, least_needed(allocator));
}

/* Returns the register that has the result. */
static unsigned add_terms(struct allocator *allocator, const struct sum *sum, const uint32_t *later)
{
    /* The first term is one that the result may overwrite, and the second one for memory. */
    unsigned first = 0;
    unsigned best = 0;
    for (unsigned i = 0; i < sum->count; i++) {
        bool dies = later[i] == NEVER && allocator->values[sum->term[i]].reg != NO_REGISTER;
        unsigned merit = dies ? 2 : passes_through(allocator, sum->term[i], later[i]);
        if (merit > best) {
            best = merit;
            first = i;
        }
    }
    unsigned second = (first + 1) % sum->count;
    unsigned third = (first + 2) % sum->count;
    if (third != first && passes_through(allocator, sum->term[third], later[third])) {
        third = second;
        second = (first + 2) % sum->count;
    }

    const struct isa *isa = allocator->code->isa;
    struct addition addition = {.second = NO_REGISTER, .third = NO_REGISTER};
    addition.first = fetch(allocator, sum->term[first]);
    if (third != first)
        addition.third = fetch(allocator, sum->term[third]);
    if (isa->adds_memory && passes_through(allocator, sum->term[second], later[second]))
        addition.memory = allocator->values[sum->term[second]].place;
    else
        addition.second = fetch(allocator, sum->term[second]);
    addition.to = best ? addition.first : vacate(allocator);
    isa->add(allocator->code, &addition);
    if (best)
        leave_register(allocator, &allocator->values[sum->term[first]]);
    return addition.to;
}

static void assemble_sum(struct allocator *allocator, const struct sums *sums, uint32_t position)
{
    struct assembly *code = allocator->code;
    const struct sum *sum = &sums->sum[position];
    unsigned reg;
    if (sum->count == 0) {
        reg = vacate(allocator);
        code->isa->add(code, &(struct addition){reg, reg, reg, NO_REGISTER, {0, 0}});
    } else if (sum->count == 1) {
        reg = fetch(allocator, sum->term[0]);
    } else {
        reg = add_terms(allocator, sum, allocator->later_use[position]);
    }
    for (unsigned i = 0; i < sum->count; i++)
        after_use(allocator, sum->term[i], allocator->later_use[position][i]);
    if (sum->row != NO_ROW) {
        code->isa->store(code, allocator->rows[sum->row], reg);
        return;
    }
    allocator->held[reg] = sums->columns + position;
    allocator->values[sums->columns + position].reg = reg;
}

static void survey(struct allocator *allocator, const struct sums *sums, const uint8_t *planes,
                   unsigned streams)
{
    for (unsigned reg = 0; reg < MOST_REGISTERS; reg++)
        allocator->held[reg] = EMPTY;
    for (size_t i = 0; i < sums->columns + sums->count; i++)
        allocator->values[i] = (struct value){NEVER, NO_REGISTER, i < sums->columns, {0, 0}};
    for (uint32_t stream = 0, next = 0; stream < streams; stream++)
        for (uint32_t plane = 0; plane < planes[stream]; plane++, next++)
            *(next < sums->columns ? &allocator->values[next].place
                                   : &allocator->rows[next - sums->columns]) =
                (struct place){stream, plane * (uint32_t)TILE};
    for (uint32_t position = sums->count; position-- > 0;) {
        for (unsigned i = 0; i < sums->sum[position].count; i++) {
            struct value *term = &allocator->values[sums->sum[position].term[i]];
            allocator->later_use[position][i] = term->next_use;
            term->next_use = position;
        }
    }
}

static void assemble_function(struct allocator *allocator, const struct sums *sums,
                              const uint8_t *planes, unsigned streams)
{
    struct assembly *code = allocator->code;
    for (unsigned i = 0; i < POINTER_REGISTERS; i++)
        code->pointed[i] = SPILL_AREA;
    code->isa->begin(code);

    /* The code strides across the planes, which the CPU cannot foresee. The prefetches are spread
     * evenly, so that memory works while the sums are done. */
    void (*prefetch)(struct assembly *, unsigned, unsigned) =
        sums->columns <= MOST_PLANES_AHEAD ? code->isa->prefetch_tile : code->isa->prefetch_line;
    size_t prefetched = 0;
    for (uint32_t position = 0, stream = 0; position < sums->count; position++) {
        for (; prefetched * sums->count < (position + (size_t)1) * sums->columns;
             prefetched += planes[stream++])
            if (prefetch && planes[stream])
                prefetch(code, stream, planes[stream]);
        assemble_sum(allocator, sums, position);
    }
    code->isa->end(code, planes, streams);
}

bool assemble(struct assembly *code, const struct sums *sums, const uint8_t *planes,
              unsigned streams, size_t *spill_size)
{
    size_t count = (size_t)sums->count + 1;
    struct allocator allocator = {
        .code = code,
        .values = calloc(sums->columns + count, sizeof *allocator.values),
        .rows = calloc(count, sizeof *allocator.rows),
        .later_use = calloc(count, sizeof *allocator.later_use),
        .free_slots = calloc(count, sizeof *allocator.free_slots),
    };
    bool ok = allocator.values && allocator.rows && allocator.later_use && allocator.free_slots;
    if (ok) {
        survey(&allocator, sums, planes, streams);
        assemble_function(&allocator, sums, planes, streams);
    }
    *spill_size = allocator.spill_size;
    free(allocator.values);
    free(allocator.rows);
    free(allocator.later_use);
    free(allocator.free_slots);
    return ok;
}
