#include "vote.h"

#include <stdlib.h>

#include "../archives/convention.h"
#include "../files/input.h"
#include "../terminal/terminal.h"
#include "base/set.h"

#define MOST_LISTED 10

/* The score of any stripe that decodes, above that of all that do not. */
#define DECODES (RMEC_MAX_FRAGMENTS + 1)

struct party {
    const struct archive *model;
    struct rmec_set indexes;
    struct rmec_set numbered; /* those with a name such as 3.frag */
    unsigned score;           /* equal ones are a choice that is not ours to make */
    bool in_step;             /* some archive of it is */
};

bool belongs_with(const struct archive *archive, const struct archive *model)
{
    if (!same_segment(&archive->info, &model->info))
        return false;
    /* Without a tag, objects of one size have the same headers, and Swift's names tell more. */
    size_t stamp = archive->info.spec[0] ? 0 : swift_stamp_length(archive->path);
    return !stamp || strncmp(path_name(archive->path), path_name(model->path), stamp + 1) == 0;
}

/* Keeps the last code, since a directory's stripes mostly share one. */
struct code_cache {
    const char *spec;
    struct rmec_code *code;
};

static bool decodes(const struct party *party, const struct rmec_set *indexes,
                    const struct rmec_code *code, struct code_cache *cache)
{
    const char *spec = party->model->info.spec;
    if (!code && spec[0] && !(cache->spec && strcmp(cache->spec, spec) == 0)) {
        rmec_code_destroy(cache->code);
        *cache = (struct code_cache){spec, NULL};
        rmec_code_create(spec, &cache->code, NULL);
    }
    if (!code && spec[0])
        code = cache->code;
    unsigned shortfall;
    return code && !rmec_shortfall(code, indexes, &shortfall, NULL) && !shortfall;
}

static struct party gather(struct archive *const *voters, size_t count, const struct archive *model,
                           bool *counted)
{
    struct party party = {.model = model};
    for (size_t i = 0; i < count; i++) {
        if (!belongs_with(voters[i], model))
            continue;
        counted[i] = true;
        party.in_step |= voters[i]->in_step;
        rmec_set_add(&party.indexes, voters[i]->info.index);
        if (is_numbered(voters[i]->path))
            rmec_set_add(&party.numbered, voters[i]->info.index);
    }
    return party;
}

/* Whether the N.frag names settle it: those of the stripe with the most of them are enough to
 * decode, or are most of it and no mere stray. */
static bool names_decide(const struct party *parties, size_t count, const struct rmec_code *code,
                         struct code_cache *cache)
{
    const struct party *most = parties;
    for (const struct party *party = parties; party < parties + count; party++)
        if (set_count(party->numbered) > set_count(most->numbered))
            most = party;
    unsigned numbered = set_count(most->numbered);
    return (numbered > 1 && 2 * numbered > set_count(most->indexes)) ||
           decodes(most, &most->numbered, code, cache);
}

static void refuse_choice(const struct party *parties, size_t count, const struct party *best,
                          const struct catalog *catalog)
{
    say(best->score == DECODES
            ? "%s holds several stripes that each could be meant; name the files of one"
            : "%s holds as many fragments of one stripe as of another; name the files of one, or "
              "move the other away",
        catalog->name);
    size_t listed = 0;
    for (const struct party *party = parties; party < parties + count; party++)
        if (party->score == best->score && listed++ < MOST_LISTED)
            say("  %u archives of %s, such as %s", set_count(party->indexes),
                party->model->info.spec[0] ? party->model->info.spec : "another backend",
                party->model->path);
    if (listed > MOST_LISTED)
        say("  and %zu more stripes", listed - MOST_LISTED);
}

static size_t form_parties(struct archive *const *voters, size_t count, struct party *parties,
                           bool *counted)
{
    size_t formed = 0;
    /* Those with a timestamp go first, since one without may belong with any of them. */
    for (int round = 0; round < 2; round++)
        for (size_t i = 0; i < count; i++)
            if (!counted[i] && (round || swift_stamp_length(voters[i]->path)))
                parties[formed++] = gather(voters, count, voters[i], counted);
    return formed;
}

/* Returns how many are left. */
static size_t drop_newcomers(struct party *parties, size_t count)
{
    size_t kept = 0;
    for (size_t i = 0; i < count; i++)
        if (parties[i].in_step)
            parties[kept++] = parties[i];
    return kept ? kept : count;
}

static const struct archive *choose_party(struct party *parties, size_t count, enum stage stage,
                                          const struct catalog *catalog,
                                          const struct rmec_code *code)
{
    struct code_cache cache = {0};
    const struct party *best = parties;
    bool tie = false;
    if (stage == MIDWAY)
        count = drop_newcomers(parties, count);
    bool by_name = catalog->one_directory && names_decide(parties, count, code, &cache);
    for (struct party *party = parties; party < parties + count; party++) {
        const struct rmec_set *votes = by_name ? &party->numbered : &party->indexes;
        bool capped = (!by_name || stage == MIDWAY) && decodes(party, votes, code, &cache);
        party->score = capped ? DECODES : set_count(*votes);
        if (party != best && party->score >= best->score) {
            tie = party->score == best->score;
            best = party;
        }
    }
    rmec_code_destroy(cache.code);
    if (tie)
        refuse_choice(parties, count, best, catalog);
    return tie ? NULL : best->model;
}

const struct archive *elect(struct archive *const *voters, size_t count, enum stage stage,
                            const struct catalog *catalog, const struct rmec_code *code)
{
    size_t agreed = 1;
    while (agreed < count && belongs_with(voters[agreed], voters[0]))
        agreed++;
    if (agreed >= count)
        return voters[0];

    struct party *parties = calloc(count, sizeof *parties);
    bool *counted = calloc(count, sizeof *counted);
    const struct archive *winner = NULL;
    if (parties && counted)
        winner = choose_party(parties, form_parties(voters, count, parties, counted), stage,
                              catalog, code);
    else
        say("out of memory");
    free(parties);
    free(counted);
    return winner;
}
