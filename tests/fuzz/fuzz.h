/* What the libFuzzer targets share. */
#ifndef RMEC_FUZZ_FUZZ_H
#define RMEC_FUZZ_FUZZ_H

#include <stdlib.h>
#include <zlib.h>

#include <rmec.h>

#include "base/base.h"
#include "base/set.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static inline void require(bool holds)
{
    if (!holds)
        abort();
}

/* A copy of exactly that size, so that a read past its end is caught. */
static inline uint8_t *copy_of(const void *data, size_t size)
{
    uint8_t *copy = malloc(size ? size : 1);
    require(copy);
    return memcpy(copy, data, size);
}

#define FAMILIES 2

/* A valid stripe of 4+2 in one family, with its plan and traces for fragment 0. */
struct fixture {
    struct rmec_code *code;
    struct rmec_plan *plan;
    uint8_t data[100];
    uint8_t fragment[6][300];
    uint8_t trace[6][300];
    struct rmec_buffer fragments[6];
    struct rmec_buffer traces[6];
};

static inline const struct fixture *fixture(size_t family)
{
    static const char *const specs[FAMILIES] = {"4+2", "rm_layered:4+2"};
    static struct fixture all[FAMILIES];
    struct fixture *made = &all[family];
    if (made->code)
        return made;
    void *fragments[6];
    require(!rmec_code_create(specs[family], &made->code, NULL));
    require(
        !rmec_plan_create(made->code, &(struct rmec_loss){.lost = set_of(0)}, &made->plan, NULL));
    for (size_t i = 0; i < sizeof made->data; i++)
        made->data[i] = (uint8_t)(i * i);
    size_t size = rmec_fragment_size(made->code, sizeof made->data);
    for (size_t i = 0; i < 6; i++)
        made->fragments[i] = (struct rmec_buffer){fragments[i] = made->fragment[i], size};
    require(!rmec_encode(made->code, made->data, sizeof made->data, NULL, fragments, NULL));
    for (unsigned i = 1; i < 6; i++) {
        struct rmec_buffer query = rmec_plan_query(made->plan, i);
        made->traces[i].data = made->trace[i];
        require(!rmec_trace(query.data, query.size, fragments[i], size, made->trace[i], 300,
                            &made->traces[i].size, NULL));
    }
    return made;
}

/* A target that tries each input on each family's fixture. */
#define FUZZ_EACH_FAMILY(try)                                                                      \
    int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)                                   \
    {                                                                                              \
        for (size_t family = 0; family < FAMILIES; family++)                                       \
            try(fixture(family), data, size);                                                      \
        return 0;                                                                                  \
    }

/* The input XORed over a valid buffer, so that short inputs are nearly valid. */
static inline uint8_t *overlay(struct rmec_buffer valid, const uint8_t *data, size_t size)
{
    uint8_t *bytes = copy_of(data, size);
    for (size_t i = 0; i < min_size(size, valid.size); i++)
        bytes[i] ^= ((const uint8_t *)valid.data)[i];
    return bytes;
}

#endif
