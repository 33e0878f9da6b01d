#include "family/stripe.h"

#include <stdlib.h>

#include "base/report.h"
#include "base/set.h"
#include "codes/relations.h"
#include "family/family.h"

/* Room for every fragment four times over; the vote is quadratic in this. */
#define MOST_OFFERED (4 * RMEC_MAX_FRAGMENTS)

struct offer {
    size_t count;
    struct header *headers;
    const uint8_t **fragments;
};

static enum rmec_status parse_offer(struct offer *offer, struct stripe *stripe,
                                    const struct rmec_code *code,
                                    const struct rmec_buffer *fragments, size_t count, bool strict,
                                    struct rmec_report *report)
{
    for (size_t i = 0; i < count; i++) {
        struct header *header = &offer->headers[offer->count];
        if (!fragments[i].data && fragments[i].size)
            return FAIL(report, RMEC_INVALID, "a fragment is NULL");
        enum rmec_status status =
            fragment_parse(fragments[i].data, fragments[i].size, header, report);
        if (!status && !(status = header_check_code(header, &code->spec, report))) {
            offer->fragments[offer->count++] = fragments[i].data;
            continue;
        }
        stripe->rejection = blame_fragment(
            report, status, header->index < code->n ? header->index : RMEC_MAX_FRAGMENTS);
        if (strict)
            return status;
    }
    return offer->count ? RMEC_OK : stripe->rejection;
}

static enum rmec_status admit(struct stripe *stripe, const struct offer *offer, bool strict,
                              struct rmec_report *report)
{
    struct rmec_set disputed = {{0}};
    for (size_t i = 0; i < offer->count; i++) {
        unsigned index = offer->headers[i].index;
        const uint8_t *payload = offer->fragments[i] + RMEC_HEADER_SIZE;
        if (!same_stripe(&offer->headers[i], &stripe->header)) {
            report_say(report, "it is from another stripe");
            stripe->rejection = blame_fragment(report, RMEC_INCONSISTENT, index);
            if (strict)
                return RMEC_BAD_FRAGMENT;
        } else if (fragment_check_payload(offer->fragments[i], report)) {
            stripe->rejection = blame_fragment(report, RMEC_BAD_CHECKSUM, index);
        } else if (rmec_set_has(&stripe->present, index) &&
                   memcmp(stripe->payload[index], payload,
                          identity_fragment_size(&stripe->header.identity) - RMEC_HEADER_SIZE) !=
                       0) {
            report_say(report, "it was offered twice, with different contents");
            stripe->rejection = blame_fragment(report, RMEC_INCONSISTENT, index);
            rmec_set_add(&disputed, index);
        } else {
            rmec_set_add(&stripe->present, index);
            stripe->payload[index] = payload;
        }
    }
    stripe->present = set_minus(stripe->present, disputed);
    return RMEC_OK;
}

enum rmec_status stripe_gather(struct stripe *stripe, const struct rmec_code *code,
                               const struct rmec_buffer *fragments, size_t count, bool strict,
                               struct rmec_report *report)
{
    stripe->present = (struct rmec_set){{0}};
    stripe->rejection = RMEC_OK;
    stripe->tagged = spec_is_ours(&code->spec);
    if (!count)
        return stripe_fail_short(stripe, code, set_below(code->k), report);
    if (count > (size_t)MOST_OFFERED)
        return FAIL(report, RMEC_INVALID, "offer at most %d fragments at once", MOST_OFFERED);

    struct offer offer = {0, malloc(count * sizeof *offer.headers),
                          malloc(count * sizeof *offer.fragments)};
    enum rmec_status status =
        offer.headers && offer.fragments
            ? parse_offer(&offer, stripe, code, fragments, count, strict, report)
            : FAIL_MEMORY(report);
    if (!status && !header_vote(offer.headers, offer.count, &stripe->header))
        status = FAIL(report, RMEC_INCONSISTENT,
                      "the fragments are from several stripes, and none has the most of them");
    if (!status)
        status = admit(stripe, &offer, strict, report);
    free(offer.headers);
    free(offer.fragments);
    return status;
}

enum rmec_status stripe_fail_short(const struct stripe *stripe, const struct rmec_code *code,
                                   struct rmec_set wanted, struct rmec_report *report)
{
    struct rmec_report loss;
    fail_unrecoverable(&code->spec, code->distance, wanted, stripe->present, &loss);
    return FAIL(report, RMEC_UNRECOVERABLE, "%s%s%s", loss.message, stripe->rejection ? "; " : "",
                stripe->rejection ? report->message : "");
}
