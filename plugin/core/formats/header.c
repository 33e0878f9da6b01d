#include "formats/header.h"

#include "base/report.h"
#include "base/set.h"

size_t payload_size_for(const struct spec *spec, size_t data_size)
{
    size_t unit = spec_padding(spec);
    return divide_up(data_size, spec->k * unit) * unit;
}

static uint32_t checks_size_for(const struct spec *spec)
{
    return spec->family == FAMILY_LAYERED ? spec_slices(spec) * (uint32_t)CHECK_SIZE : 0;
}

struct identity identity_for(const struct spec *spec, size_t data_size)
{
    return (struct identity){.backend = BACKEND_RM_TRACE,
                             .backend_version = spec_id(spec),
                             .payload_size = (uint32_t)payload_size_for(spec, data_size),
                             .checks_size = checks_size_for(spec),
                             .data_size = (uint32_t)data_size};
}

/* liberasurecode tells its backend only the padded size, so ours cannot refuse data that is past
 * the limit but pads to the same. What it has stored must be readable. */
static size_t most_data(const struct spec *spec)
{
    return spec->k * payload_size_for(spec, RMEC_MAX_SEGMENT);
}

static bool fits(const struct header *header, const struct spec *spec)
{
    return header->index < spec->k + spec->m && header->identity.data_size <= most_data(spec) &&
           header->identity.checks_size == checks_size_for(spec) &&
           header->identity.payload_size == payload_size_for(spec, header->identity.data_size);
}

enum rmec_status header_check(const struct header *header, struct rmec_report *report)
{
    const struct identity *identity = &header->identity;
    bool ours = identity->backend == BACKEND_RM_TRACE;
    if (ours && id_format(identity->backend_version) > NEWEST_FORMAT)
        return FAIL(report, RMEC_UNSUPPORTED,
                    "it has fragment format %u, and this rmec reads up to %u: upgrade rmec",
                    id_format(identity->backend_version), NEWEST_FORMAT);
    if (header->index >= RMEC_MAX_FRAGMENTS || (!ours && identity->data_size > RMEC_MAX_SEGMENT) ||
        identity->payload_size > MAX_PAYLOAD)
        return FAIL(report, RMEC_BAD_FRAGMENT, "its header has an index or a size past the limits");
    if (!ours && identity->checks_size)
        return FAIL(report, backend_name(identity->backend) ? RMEC_BAD_FRAGMENT : RMEC_WRONG_CODE,
                    "it has backend metadata, which no other backend that rmec knows writes");
    struct spec spec;
    if (ours && !spec_from_id(identity->backend_version, &spec))
        return FAIL(report, RMEC_UNSUPPORTED,
                    "its header names no code that this rmec knows: upgrade rmec");
    if (ours ? !fits(header, &spec)
             : backend_planes(identity->backend) == 16 && identity->payload_size % 2)
        return FAIL(report, RMEC_BAD_FRAGMENT,
                    "its header has an index or a size that its code cannot have%s",
                    backend_caveat(identity->backend));
    return RMEC_OK;
}

enum rmec_status header_check_code(const struct header *header, const struct spec *spec,
                                   struct rmec_report *report)
{
    const struct identity *identity = &header->identity;
    bool ours = identity->backend == BACKEND_RM_TRACE;
    if (identity->backend == spec->backend &&
        (ours ? identity->backend_version == spec_id(spec) : fits(header, spec)))
        return RMEC_OK;

    char expected[SPEC_TEXT_SIZE];
    struct rmec_info info;
    spec_format(spec, expected);
    header_describe(header, 0, &info);
    const char *writer = ours ? info.spec : backend_name(identity->backend);
    if (!ours && identity->backend == spec->backend)
        return FAIL(report, RMEC_WRONG_CODE, "it was written by another shape, not by %s%s",
                    expected, backend_caveat(spec->backend));
    return FAIL(report, RMEC_WRONG_CODE, "it was written by %s, not by %s",
                writer ? writer : "an unknown backend", expected);
}

struct layout header_layout(const struct header *header)
{
    const struct identity *identity = &header->identity;
    struct spec spec;
    if (identity->backend != BACKEND_RM_TRACE)
        return (struct layout){backend_planes(identity->backend), true, identity->payload_size};
    spec_from_id(identity->backend_version, &spec);
    return (struct layout){spec.w, false, identity->payload_size};
}

void header_describe(const struct header *header, size_t size, struct rmec_info *info)
{
    const struct identity *identity = &header->identity;
    *info = (struct rmec_info){.size = size,
                               .data_size = identity->data_size,
                               .index = header->index,
                               .tag = identity->tag,
                               .segment = identity->position & ~POSITION_MORE,
                               .more = (identity->position & POSITION_MORE) != 0,
                               .crc32 = header->style.checksum_type == CHECKSUM_TYPE_CRC32};
    struct spec spec;
    if (identity->backend == BACKEND_RM_TRACE && spec_from_id(identity->backend_version, &spec))
        spec_format(&spec, info->spec);
}

static unsigned count_votes(const struct header *headers, size_t count,
                            const struct header *candidate, bool with_style)
{
    struct rmec_set voters = {{0}};
    for (size_t i = 0; i < count; i++)
        if (same_stripe(&headers[i], candidate) &&
            (!with_style || !memcmp(&headers[i].style, &candidate->style, sizeof(struct style))))
            rmec_set_add(&voters, headers[i].index);
    return set_count(voters);
}

bool header_vote(const struct header *headers, size_t count, struct header *winner)
{
    *winner = headers[0];
    if (2 * (size_t)count_votes(headers, count, winner, true) > count)
        return true;

    unsigned most = count_votes(headers, count, winner, false);
    bool tie = false;
    for (size_t i = 1; i < count; i++) {
        unsigned votes = count_votes(headers, count, &headers[i], false);
        if (votes < most || same_stripe(&headers[i], winner))
            continue;
        tie = votes == most;
        most = votes;
        *winner = headers[i];
    }
    for (size_t i = 0; i < count; i++)
        if (same_stripe(&headers[i], winner) && count_votes(headers, count, &headers[i], true) >
                                                    count_votes(headers, count, winner, true))
            *winner = headers[i];
    return !tie;
}
