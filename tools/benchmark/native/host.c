/* Any backend, through liberasurecode's ordinary calls. */
#include <erasurecode.h>

#include <rm_trace.h>

#include "base/base.h"
#include "base/set.h"
#include "trial.h"

static const struct {
    const char *name;
    ec_backend_id_t id;
} stock[] = {
    {"isa_l_rs_cauchy", EC_BACKEND_ISA_L_RS_CAUCHY},
    {"isa_l_rs_vand", EC_BACKEND_ISA_L_RS_VAND},
    {"jerasure_rs_cauchy", EC_BACKEND_JERASURE_RS_CAUCHY},
    {"jerasure_rs_vand", EC_BACKEND_JERASURE_RS_VAND},
    {"liberasurecode_rs_vand", EC_BACKEND_LIBERASURECODE_RS_VAND},
};

struct host {
    int desc;
    struct rmec_set offered;
};

/* With `keep`, stores the fragments; with `check`, compares them with the stored ones. */
static bool encode(struct trial *trial, struct stripe_buffers *stripe, bool keep, bool check)
{
    const struct host *host = trial->state;
    char **data;
    char **parity;
    uint64_t size;
    if (liberasurecode_encode(host->desc, (char *)stripe->data, trial->segment, &data, &parity,
                              &size) != 0)
        return false;
    if (keep && stripe == trial->stripes)
        trial_lay_out(trial, size - RMEC_HEADER_SIZE);
    bool right = true;
    for (unsigned i = 0; (keep || check) && i < trial->k + trial->m; i++) {
        const char *fragment = i < trial->k ? data[i] : parity[i - trial->k];
        if (keep)
            memcpy(stripe->fragment[i], fragment, size);
        right &= memcmp(stripe->fragment[i], fragment, size) == 0;
    }
    liberasurecode_encode_cleanup(host->desc, data, parity);
    return right;
}

static int offer(const struct stripe_buffers *stripe, struct rmec_set indexes, char **fragments)
{
    int count = 0;
    SET_FOR_EACH (index, &indexes)
        fragments[count++] = (char *)stripe->fragment[index];
    return count;
}

static bool decode(struct trial *trial, struct stripe_buffers *stripe, struct rmec_set from,
                   bool check)
{
    const struct host *host = trial->state;
    char *fragments[RMEC_MAX_FRAGMENTS];
    char *data;
    uint64_t size;
    if (liberasurecode_decode(host->desc, fragments, offer(stripe, from, fragments),
                              RMEC_HEADER_SIZE + trial->payload_size, 0, &data, &size) != 0)
        return false;
    bool right = !check || (size == trial->segment && memcmp(data, stripe->data, size) == 0);
    liberasurecode_decode_cleanup(host->desc, data);
    return right;
}

static bool step(struct trial *trial, struct stripe_buffers *stripe, bool check)
{
    const struct host *host = trial->state;
    if (trial->operation == ENCODE)
        return encode(trial, stripe, false, check) &&
               (!check ||
                decode(trial, stripe, set_minus(set_below(trial->k + trial->m), set_of(0)), true));
    if (trial->operation == DECODE)
        return decode(trial, stripe, host->offered, check);
    char *fragments[RMEC_MAX_FRAGMENTS];
    return liberasurecode_reconstruct_fragment(
               host->desc, fragments, offer(stripe, host->offered, fragments),
               RMEC_HEADER_SIZE + trial->payload_size, 0, (char *)stripe->output[0]) == 0 &&
           (!check || outputs_are_right(trial, stripe));
}

static void finish(struct trial *trial)
{
    liberasurecode_instance_destroy(((const struct host *)trial->state)->desc);
}

bool open_host(struct trial *trial)
{
    struct host *host = trial->state = trial_allocate(trial, sizeof *host);
    struct ec_args args = {
        .k = (int)trial->k, .m = (int)trial->m, .hd = (int)trial->m, .ct = CHKSUM_NONE};
    for (size_t i = 0; i < COUNT_OF(stock); i++)
        if (strcmp(trial->contender, stock[i].name) == 0)
            host->desc = liberasurecode_instance_create(stock[i].id, &args);
    args.priv_args2 = (void *)rmec_code_spec(trial->code);
    if (strcmp(trial->contender, "rm_trace") == 0)
        host->desc = rm_trace_instance_create(&args);
    if (host->desc <= 0)
        return false;
    trial->finish = finish;
    trial->step = step;

    /* k fragments, as Swift offers. */
    host->offered = set_minus(set_below(trial->k + trial->m), trial->lost);
    if (trial->operation != REBUILD_SPARES &&
        rmec_fragments_needed(trial->code, &(struct rmec_set){{0}}, &trial->lost, &host->offered,
                              NULL))
        return false;
    for (size_t i = 0; i < trial->count; i++)
        if (!encode(trial, &trial->stripes[i], true, false))
            return false;
    return true;
}
