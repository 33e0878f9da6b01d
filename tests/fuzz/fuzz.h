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

#define VERSIONS 3

/* A valid stripe of 6 fragments, with a plan and traces for fragment 0. Helper 1 has a query of the
 * fixture's version. */
struct fixture {
    struct rmec_code *code;
    struct rmec_plan *plan;
    uint8_t data[100];
    uint8_t fragment[6][300];
    uint8_t trace[6][300];
    struct rmec_buffer fragments[6];
    size_t helpers; /* from 1 on */
    struct rmec_buffer traces[6];
};

static inline const struct fixture *fixture(size_t version)
{
    static const char *const specs[VERSIONS] = {"4+2", "rm_layered:4+2", "rm_layered:3+3"};
    static struct fixture all[VERSIONS];
    struct fixture *made = &all[version - 1];
    if (made->code)
        return made;
    void *fragments[6];
    require(!rmec_code_create(specs[version - 1], &made->code, NULL));
    made->helpers = version == 3 ? 4 : 5;
    struct rmec_loss loss = {.lost = set_of(0),
                             .unavailable = set_minus(set_below(6), set_below(1 + made->helpers))};
    require(!rmec_plan_create(made->code, &loss, &made->plan, NULL));
    require(*(const uint8_t *)rmec_plan_query(made->plan, 1).data == version);
    for (size_t i = 0; i < sizeof made->data; i++)
        made->data[i] = (uint8_t)(i * i);
    size_t size = rmec_fragment_size(made->code, sizeof made->data);
    for (size_t i = 0; i < 6; i++)
        made->fragments[i] = (struct rmec_buffer){fragments[i] = made->fragment[i], size};
    require(!rmec_encode(made->code, made->data, sizeof made->data, NULL, fragments, NULL));
    for (unsigned i = 1; i <= made->helpers; i++) {
        struct rmec_buffer query = rmec_plan_query(made->plan, i);
        made->traces[i].data = made->trace[i];
        require(!rmec_trace(query.data, query.size, fragments[i], size, made->trace[i], 300,
                            &made->traces[i].size, NULL));
    }
    return made;
}

/* A target that tries each input on each version's fixture. */
#define FUZZ_EACH_VERSION(try)                                                                     \
    int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)                                   \
    {                                                                                              \
        for (size_t version = 1; version <= VERSIONS; version++)                                   \
            try(fixture(version), data, size);                                                     \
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
