#include "vote.h"

#include <stdlib.h>

#include "../files/input.h"
#include "../terminal/terminal.h"
#include "base/set.h"

#define MOST_LISTED 10

/* A group weighs as much as it has fragments or names, or at least this if it can decode. */
#define DECODES (RMEC_MAX_FRAGMENTS + 1)

struct tally {
    struct rmec_set indexes;  /* of the archives that vote */
    struct rmec_set numbered; /* those with a name such as 3.frag */
    bool continues;           /* one of them was chosen for the previous segment */
    bool usable;              /* some archive is not left out */
};

struct group {
    struct archive **voters;
    size_t count;
    struct tally tally;
    unsigned weight;
};

struct ballot {
    struct group *groups;
    struct group *end;
    bool midway;
    bool one_directory;
    const struct rmec_code *code; /* NULL if the headers must tell */
    struct rmec_code *named;      /* the last that one did: the groups are sorted by it */
};

/* Without a tag, objects of one size have the same headers, and Swift's names tell more. */
static size_t stamp_of(const struct archive *archive)
{
    return archive->info.spec[0] ? 0 : archive->stamp;
}

static int by_header(const void *first, const void *second)
{
    const struct archive *a = *(const struct archive *const *)first;
    const struct archive *b = *(const struct archive *const *)second;
    int order = segment_compare(&a->info, &b->info);
    if (order || !stamp_of(a) || !stamp_of(b))
        return order ? order : !!stamp_of(a) - !!stamp_of(b);
    return strncmp(path_name(a->path), path_name(b->path), a->stamp + 1);
}

bool belongs_with(const struct archive *archive, const struct archive *model)
{
    return stamp_of(archive) ? !by_header(&archive, &model)
                             : same_segment(&archive->info, &model->info);
}

bool suffice(const struct rmec_code *code, struct rmec_set indexes)
{
    unsigned shortfall;
    return code && !rmec_shortfall(code, &indexes, &shortfall, NULL) && !shortfall;
}

static void tally_add(struct tally *tally, const struct archive *voter)
{
    tally->usable |= voter->standing != LEFT_OUT;
    if (voter->standing != VOTES)
        return;
    tally->continues |= voter->chosen;
    rmec_set_add(&tally->indexes, voter->info.index);
    if (voter->numbered)
        rmec_set_add(&tally->numbered, voter->info.index);
}

/* A name without a timestamp sorts first, and counts in each group that has its header. */
static void form_groups(struct ballot *ballot, struct archive **voters, size_t count)
{
    qsort(voters, count, sizeof(struct archive *), by_header);
    struct tally shared = {0};
    for (size_t i = 0; i < count; i++) {
        const struct archive *voter = voters[i];
        if (!i || !same_segment(&voters[i - 1]->info, &voter->info))
            shared = (struct tally){0};
        if (!i || !belongs_with(voters[i - 1], voter))
            *ballot->end++ = (struct group){.voters = &voters[i], .tally = shared};
        struct group *group = ballot->end - 1;
        group->count++;
        tally_add(&group->tally, voter);
        if (!stamp_of(voter))
            shared = group->tally;
    }
}

/* Keeps the groups that can win. */
static void shortlist(struct ballot *ballot)
{
    bool any_continues = false;
    for (const struct group *group = ballot->groups; group < ballot->end; group++)
        any_continues |= ballot->midway && group->tally.continues;
    struct group *kept = ballot->groups;
    for (const struct group *group = ballot->groups; group < ballot->end; group++)
        if (any_continues ? group->tally.continues : group->tally.usable)
            *kept++ = *group;
    ballot->end = kept;
}

static const struct archive *model_of(const struct group *group)
{
    return group->voters[group->count - 1];
}

static bool decodes(struct ballot *ballot, const struct group *group, struct rmec_set indexes)
{
    const char *spec = model_of(group)->info.spec;
    if (!ballot->code && (!ballot->named || strcmp(rmec_code_spec(ballot->named), spec) != 0)) {
        rmec_code_destroy(ballot->named);
        ballot->named = NULL;
        rmec_code_create(spec, &ballot->named, NULL);
    }
    return suffice(ballot->code ? ballot->code : ballot->named, indexes);
}

static unsigned claim_of(const struct group *group)
{
    return set_count(group->tally.numbered) * DECODES + set_count(group->tally.indexes);
}

/* They do if the group with the most of them can decode by those, or is mostly so named. */
static bool names_decide(struct ballot *ballot)
{
    const struct group *most = ballot->groups;
    for (const struct group *group = most; group < ballot->end; group++)
        most = claim_of(group) > claim_of(most) ? group : most;
    unsigned names = set_count(most->tally.numbered);
    return (names > 1 && 2 * names > set_count(most->tally.indexes)) ||
           decodes(ballot, most, most->tally.numbered);
}

/* Of two that can decode, more names may choose a file, but not how it goes on: that would join one
 * file's start to another's end. One name may be a stray. */
static unsigned weigh(struct ballot *ballot, const struct group *group, bool by_name)
{
    struct rmec_set votes = by_name ? group->tally.numbered : group->tally.indexes;
    unsigned names = set_count(group->tally.numbered);
    if ((by_name && !ballot->midway) || !decodes(ballot, group, votes))
        return set_count(votes);
    return DECODES + (ballot->one_directory && !ballot->midway && names > 1 ? names : 0);
}

static bool is_unrivalled(const struct ballot *ballot, const struct group *best, const char *name)
{
    size_t tied = 0;
    for (const struct group *group = ballot->groups; group < ballot->end; group++)
        tied += group->weight == best->weight;
    if (tied == 1)
        return true;
    say(best->weight >= DECODES
            ? "%s holds several stripes that each could be meant; name the files of one"
            : "%s holds as many fragments of one stripe as of another; name the files of one, or "
              "move the other away",
        name);
    size_t listed = 0;
    for (const struct group *group = ballot->groups; group < ballot->end; group++) {
        const struct archive *model = model_of(group);
        unsigned size = set_count(group->tally.indexes);
        if (group->weight == best->weight && listed++ < MOST_LISTED)
            say("  %u archive%s of %s, such as %s", size, size > 1 ? "s" : "",
                model->info.spec[0] ? model->info.spec : "another backend", model->path);
    }
    return tied > MOST_LISTED && REFUSE("  and %zu more stripes", tied - MOST_LISTED);
}

static const struct archive *find_winner(struct ballot *ballot, const char *name)
{
    const struct group *best = ballot->groups;
    if (ballot->end == best + 1)
        return model_of(best);
    bool by_name = ballot->one_directory && names_decide(ballot);
    for (struct group *group = ballot->groups; group < ballot->end; group++) {
        group->weight = weigh(ballot, group, by_name);
        best = group->weight > best->weight ? group : best;
    }
    return is_unrivalled(ballot, best, name) ? model_of(best) : NULL;
}

static void record_outcome(struct archive **voters, size_t count, const struct archive *winner)
{
    bool contested = false;
    for (size_t i = 0; i < count; i++)
        contested |= voters[i]->standing == VOTES && !belongs_with(voters[i], winner);
    for (size_t i = 0; i < count; i++) {
        struct archive *voter = voters[i];
        voter->chosen = voter->standing != LEFT_OUT && belongs_with(voter, winner);
        if (!belongs_with(voter, winner))
            voter->standing = LEFT_OUT;
        else if (voter->standing == LEFT_OUT && contested)
            voter->standing = FILLS_IN;
    }
}

const struct archive *vote(struct archive **voters, size_t count, uint64_t offset,
                           const struct catalog *catalog, const struct rmec_code *code)
{
    struct group *groups = calloc(count + 1, sizeof *groups);
    if (!groups) {
        say("out of memory");
        return NULL;
    }
    struct ballot ballot = {.groups = groups,
                            .end = groups,
                            .midway = offset,
                            .one_directory = catalog->one_directory,
                            .code = code};
    form_groups(&ballot, voters, count);
    shortlist(&ballot);
    const struct archive *winner = NULL;
    if (ballot.end == groups)
        say("no archive in %s continues the file at byte %llu", catalog->name,
            (unsigned long long)offset);
    else
        winner = find_winner(&ballot, catalog->name);
    if (winner)
        record_outcome(voters, count, winner);
    rmec_code_destroy(ballot.named);
    free(groups);
    return winner;
}
