/* What a family of codes offers. The public calls check their arguments, sift fragments and traces,
 * and write headers; all that depends on how payloads are coded is behind this table. */
#ifndef RMEC_FAMILY_FAMILY_H
#define RMEC_FAMILY_FAMILY_H

#include "family/cache.h"
#include "family/plan.h"
#include "family/stripe.h"
#include "formats/trace.h"

struct rmec_code {
    const struct family *family;
    struct spec spec;
    char text[SPEC_TEXT_SIZE];
    unsigned n;
    unsigned k;
    unsigned distance;
    uint8_t witness_query[RMEC_MAX_QUERY];
    void *algebra;       /* the family's own */
    struct cache *cache; /* its programs, by loss pattern */
};

#define ALL_SPARES RMEC_MAX_FRAGMENTS

/* The least that a recovery checks. A family may check more, where that is cheap. */
struct scrutiny {
    unsigned spares; /* the spare fragments to compare the sources with */
    bool tag;
};

/* A function that returns a bool fails only if memory runs out. */
struct family {
    /* Fills in the distance, the algebra and the cache. Closing is safe even after a failure. */
    bool (*open)(struct rmec_code *code);
    void (*close)(struct rmec_code *code);

    /* The fragments of `present` that lower ones do not determine. */
    bool (*independent)(const struct rmec_code *code, struct rmec_set present,
                        struct rmec_set *subset);

    /* Few whole fragments that give the lost ones. */
    enum rmec_status (*needed)(const struct rmec_code *code, const struct rmec_loss *loss,
                               struct rmec_set *needed, struct rmec_report *report);

    /* Writes all that follows the header in each of n fragments. Without `data`, the k data
     * payloads are in place already. `tag` may be NULL. */
    bool (*encode)(const struct rmec_code *code, const struct rmec_buffer *data,
                   uint8_t *const *payloads, size_t payload_size, uint32_t *tag);

    /* Copies the targets that are present, and computes the others. It leaves out and names the
     * fragments that it finds at fault, and sets report->verified if the tag vouches for the
     * result. */
    enum rmec_status (*recover)(const struct rmec_code *code, struct stripe *stripe,
                                const struct targets *targets, struct scrutiny scrutiny,
                                struct rmec_report *report);

    /* Checks all that can be checked. Where it names a fragment, it says why in stripe->rejection
     * and may still succeed. */
    enum rmec_status (*verify)(const struct rmec_code *code, struct stripe *stripe,
                               struct rmec_report *report);

    /* Checks one fragment against what follows its payload. NULL if nothing does. */
    enum rmec_status (*check)(const struct identity *identity, unsigned index,
                              const uint8_t *payload, struct rmec_report *report);

    /* Fills in the plan's helpers, queries and method. */
    enum rmec_status (*plan)(struct rmec_plan *plan, const struct rmec_loss *loss,
                             struct rmec_report *report);

    /* Shows that the plan's queries, whoever chose them, determine the lost fragments, and fills in
     * the rest of the plan. */
    enum rmec_status (*prove)(struct rmec_plan *plan, struct rmec_report *report);
    void (*forget)(void *proof);

    /* The helper's side: writes what follows the trace's header, and completes `trace`. */
    enum rmec_status (*trace)(struct trace *trace, const uint8_t *payload, uint8_t *body,
                              struct rmec_report *report);

    /* Writes all that follows the header in each lost fragment, by rising index. */
    enum rmec_status (*rebuild)(const struct rmec_plan *plan, const struct answers *answers,
                                uint8_t *const *payloads, struct rmec_report *report);

    /* Checks witnesses' answers against each other, as `verify` does with their fragments. */
    enum rmec_status (*judge)(const struct rmec_code *code, const struct answers *answers,
                              struct rmec_report *report);
};

#endif
