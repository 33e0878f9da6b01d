#include "ending.h"

#include "../files/input.h"
#include "../terminal/terminal.h"
#include "base/base.h"
#include "base/set.h"
#include "vote.h"

/* What an archive has after a segment. */
enum tail {
    NOTHING,
    STRAY,   /* a few bytes that are not the start of a header */
    UNCLEAR, /* bytes that may be a ruined fragment */
    GOES_ON,
    TAIL_KINDS
};

bool may_follow(const struct roster *roster, const struct archive *archive,
                const struct rmec_info *last, const struct rmec_info *next)
{
    return segment_follows(last, next) && next->index == archive->index &&
           strcmp(next->spec, roster->first.spec) == 0;
}

/* Even a header that is cut short or damaged starts with the index and a size, of 4 bytes each. */
static enum tail tail_of(const struct roster *roster, const struct archive *archive,
                         const struct rmec_info *last, uint64_t offset)
{
    uint8_t start[8] = {0};
    size_t rest = min_size(archive_length(archive) - offset, RMEC_HEADER_SIZE);
    if (!rest)
        return NOTHING;
    if (!archive_read(archive->fd, start, min_size(rest, sizeof start), offset))
        return UNCLEAR;
    struct rmec_info next;
    if (archive_search(archive->fd, &offset, last->size, &next))
        return may_follow(roster, archive, last, &next) ? GOES_ON : UNCLEAR;
    bool indexed = load32(start) == archive->index;
    if (indexed && load32(start + 4))
        return GOES_ON;
    return indexed || rest == RMEC_HEADER_SIZE ? UNCLEAR : STRAY;
}

static bool is_doubled(const struct archive *archive, const struct rmec_info *only)
{
    struct rmec_info next;
    struct rmec_report report;
    return archive_length(archive) == 2 * only->size &&
           !archive_inspect(archive->fd, only->size, &next, &report) && same_segment(&next, only);
}

bool find_end(const struct roster *roster, const struct rmec_info *last, uint64_t offset, bool *end)
{
    *end = last->segment && !last->more;
    if (!offset || last->segment || last->more)
        return true;
    struct rmec_set with[TAIL_KINDS] = {{{0}}};
    const struct archive *longer = NULL;
    for (size_t i = 0; i < roster->count; i++) {
        const struct archive *archive = roster->members[i];
        if (archive->standing == LEFT_OUT || archive->at_odds || archive_length(archive) < offset)
            continue;
        enum tail tail = tail_of(roster, archive, last, offset);
        rmec_set_add(&with[tail], archive->index);
        if (tail == GOES_ON && (!longer || is_doubled(longer, last)))
            longer = archive;
    }
    struct rmec_set ended = set_union(with[NOTHING], with[STRAY]);
    if (!longer) {
        *end = !set_is_empty(with[NOTHING]) || set_count(ended) >= set_count(with[UNCLEAR]);
        return true;
    }
    /* Swift writes no checksums, so one segment with them is likely all that rmec encode wrote. */
    bool likely_whole = last->spec[0] && last->crc32 && offset == last->size;
    if (likely_whole && set_count(with[GOES_ON]) == 1 && is_doubled(longer, last)) {
        if ((*end = !set_is_empty(with[NOTHING])))
            return true;
    } else if (set_is_empty(ended) || (suffice(roster->code, with[GOES_ON]) &&
                                       !(likely_whole && suffice(roster->code, ended)))) {
        return true;
    }
    return REFUSE("archives in %s end after %llu bytes, but %s goes on, so they "
                  "may be cut short; if you know which are right, name the files of one length",
                  roster->catalog.name, (unsigned long long)offset, longer->path);
}
