/* rmec, called directly. Encode and decode go from payloads to payloads, as the peers' kernels do.
 * Trace and rebuild are the public calls, with their headers and all their checks. */
#include <stdio.h>

#include "base/set.h"
#include "coding/handle.h"
#include "trial.h"

struct repair {
    struct rmec_code *code; /* the trial's, or another of its shape */
    struct rmec_plan *plan;
    unsigned helper; /* one that sends the most */
};

static bool encode_step(struct trial *trial, struct stripe_buffers *stripe, bool check)
{
    uint8_t *payloads[RMEC_MAX_FRAGMENTS];
    for (unsigned i = 0; i < trial->k + trial->m; i++)
        payloads[i] =
            (i < trial->k ? stripe->fragment[i] : stripe->output[i - trial->k]) + RMEC_HEADER_SIZE;
    return trial->code->family->encode(trial->code, NULL, payloads, trial->payload_size, NULL) &&
           (!check || outputs_are_right(trial, stripe));
}

static bool decode_step(struct trial *trial, struct stripe_buffers *buffers, bool check)
{
    struct stripe stripe;
    struct targets targets;
    struct rmec_report report;
    stripe.header.identity.payload_size = (uint32_t)trial->payload_size;
    stripe.rejection = RMEC_OK;
    stripe.tagged = false;
    stripe.present = set_minus(set_below(trial->k + trial->m), trial->lost);
    SET_FOR_EACH (index, &stripe.present)
        stripe.payload[index] = buffers->fragment[index] + RMEC_HEADER_SIZE;
    targets.indexes = trial->lost;
    unsigned next = 0;
    SET_FOR_EACH (index, &trial->lost) {
        targets.start[index] = buffers->output[next++] + RMEC_HEADER_SIZE;
        targets.room[index] = trial->payload_size;
    }
    return !trial->code->family->recover(trial->code, &stripe, &targets, (struct scrutiny){0},
                                         &report) &&
           (!check || outputs_are_right(trial, buffers));
}

static bool rebuild_step(struct trial *trial, struct stripe_buffers *stripe, bool check)
{
    const struct repair *repair = trial->state;
    size_t size;
    return !rmec_rebuild(repair->plan, stripe->trace, rmec_plan_reads(repair->plan),
                         (void **)stripe->output, RMEC_HEADER_SIZE + trial->payload_size, &size,
                         NULL) &&
           (!check || outputs_are_right(trial, stripe));
}

static bool take_trace(const struct trial *trial, const struct stripe_buffers *stripe,
                       unsigned index, uint8_t *trace, size_t *size)
{
    struct rmec_buffer query = rmec_plan_query(((const struct repair *)trial->state)->plan, index);
    return !rmec_trace(query.data, query.size, stripe->fragment[index],
                       RMEC_HEADER_SIZE + trial->payload_size, trace, SIZE_MAX, size, NULL);
}

static bool trace_step(struct trial *trial, struct stripe_buffers *stripe, bool check)
{
    const struct repair *repair = trial->state;
    struct rmec_buffer *sent = &stripe->trace[0];
    if (!take_trace(trial, stripe, repair->helper, (uint8_t *)sent->data, &sent->size))
        return false;
    return !check || rebuild_step(trial, stripe, true);
}

/* The traces, that of the busiest helper first. */
static bool prepare_traces(struct trial *trial, struct repair *repair)
{
    if (rmec_plan_create(repair->code, &(struct rmec_loss){.lost = trial->lost}, &repair->plan,
                         NULL))
        return false;
    for (unsigned i = 0; i < trial->k + trial->m; i++)
        if (rmec_plan_bits(repair->plan, i) > rmec_plan_bits(repair->plan, repair->helper))
            repair->helper = i;
    for (struct stripe_buffers *stripe = trial->stripes; stripe < trial->stripes + trial->count;
         stripe++) {
        for (unsigned i = 0, next = 1; i < trial->k + trial->m; i++) {
            struct rmec_buffer query = rmec_plan_query(repair->plan, i);
            size_t size;
            if (rmec_trace_size(query.data, query.size, RMEC_HEADER_SIZE + trial->payload_size,
                                &size, NULL))
                continue;
            uint8_t *trace = trial_allocate(trial, size);
            if (!take_trace(trial, stripe, i, trace, &size))
                return false;
            stripe->trace[i == repair->helper ? 0 : next++] = (struct rmec_buffer){trace, size};
        }
    }
    return true;
}

static void finish(struct trial *trial)
{
    struct repair *repair = trial->state;
    rmec_plan_destroy(repair->plan);
    if (repair->code != trial->code)
        rmec_code_destroy(repair->code);
}

static bool encode_with_isa_l(struct trial *trial, struct repair *repair)
{
    char spec[SPEC_TEXT_SIZE];
    snprintf(spec, sizeof spec, "isa_l_rs_cauchy:%u+%u", trial->k, trial->m);
    struct trial host = *trial;
    host.contender = "isa_l_rs_cauchy";
    host.finish = NULL;
    bool ok = open_host(&host);
    if (host.finish)
        host.finish(&host);
    trial->memory = host.memory;
    trial->payload_size = host.payload_size;
    return ok && !rmec_code_create(spec, &repair->code, NULL);
}

/* The parity that the timed encode is compared with must decode. */
static bool encode_with_ours(struct trial *trial, const struct rmec_code *code)
{
    size_t size = rmec_fragment_size(code, trial->segment);
    trial_lay_out(trial, size - RMEC_HEADER_SIZE);
    uint8_t *decoded = trial_allocate(trial, trial->segment);
    unsigned dropped = rmec_code_distance(code) - 1;
    for (struct stripe_buffers *stripe = trial->stripes; stripe < trial->stripes + trial->count;
         stripe++) {
        struct rmec_buffer offer[RMEC_MAX_FRAGMENTS];
        for (unsigned i = 0; i < trial->k + trial->m; i++)
            offer[i] = (struct rmec_buffer){stripe->fragment[i], size};
        size_t length;
        if (rmec_encode(code, stripe->data, trial->segment, NULL, (void **)stripe->fragment,
                        NULL) ||
            rmec_decode(code, offer + dropped, trial->k + trial->m - dropped, 0, decoded,
                        trial->segment, &length, NULL) ||
            memcmp(decoded, stripe->data, trial->segment) != 0)
            return false;
    }
    return true;
}

static bool encode_with_layers(struct trial *trial, struct repair *repair)
{
    char spec[2 * SPEC_TEXT_SIZE];
    snprintf(spec, sizeof spec, "rm_layered:%s", rmec_code_spec(trial->code));
    return !rmec_code_create(spec, &repair->code, NULL) && encode_with_ours(trial, repair->code);
}

bool open_rmec(struct trial *trial)
{
    struct repair *repair = trial->state = trial_allocate(trial, sizeof *repair);
    repair->code = trial->code;
    trial->finish = finish;
    if (!(strcmp(trial->contender, "rmec") == 0         ? encode_with_ours(trial, trial->code)
          : strcmp(trial->contender, "rm_layered") == 0 ? encode_with_layers(trial, repair)
                                                        : encode_with_isa_l(trial, repair)))
        return false;
    if (trial->operation == ENCODE || trial->operation == DECODE) {
        trial->step = trial->operation == ENCODE ? encode_step : decode_step;
        return true;
    }
    trial->step = trial->operation == TRACE ? trace_step : rebuild_step;
    return prepare_traces(trial, repair);
}
