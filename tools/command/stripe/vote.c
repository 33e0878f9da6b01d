#include "vote.h"

#include <stdlib.h>

#include "../files/input.h"
#include "../terminal/terminal.h"
#include "base/set.h"

#define MOST_LISTED 10

/* A group weighs as much as it has fragments, or one of these. */
#define DECODES (RMEC_MAX_FRAGMENTS + 1)
#define NAMED (2 * DECODES)

struct group {
    struct archive **voters;
    size_t count;
    struct rmec_set indexes;
    struct rmec_set numbered; /* those with a name such as 3.frag */
    uint64_t standing;        /* the highest */
    bool major;               /* too large to be put down to damage */
    unsigned weight;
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

/* A name without a timestamp sorts first, and counts in each group that has its header. */
static size_t form_groups(struct archive **voters, size_t count, struct group *groups)
{
    qsort(voters, count, sizeof(struct archive *), by_header);
    struct group *group = groups;
    struct group shared = {0};
    for (size_t i = 0; i < count; i++) {
        const struct archive *voter = voters[i];
        if (!i || !same_segment(&voters[i - 1]->info, &voter->info))
            shared = (struct group){0};
        if (i && !belongs_with(voters[i - 1], voter))
            *++group = shared;
        group->voters = group->voters ? group->voters : &voters[i];
        group->count++;
        rmec_set_add(&group->indexes, voter->info.index);
        if (voter->numbered)
            rmec_set_add(&group->numbered, voter->info.index);
        if (voter->standing > group->standing)
            group->standing = voter->standing;
        if (!stamp_of(voter))
            shared = (struct group){.indexes = group->indexes,
                                    .numbered = group->numbered,
                                    .standing = group->standing};
    }
    return (size_t)(group - groups) + (count > 0);
}

static const struct archive *model_of(const struct group *group)
{
    return group->voters[group->count - 1];
}

/* One stray name is no claim to a directory. More names may choose a file, but not how it goes on:
 * that would join one file's start to another's end. */
static void weigh(struct group *group, const struct rmec_code *code, bool by_name, bool midway)
{
    unsigned names = by_name ? set_count(group->numbered) : 0;
    bool enough = names && suffice(code, group->numbered);
    group->major = code && 2 * set_count(group->indexes) > rmec_code_k(code);
    if (names > 1 || enough)
        group->weight = NAMED + (enough && midway ? DECODES : names);
    else
        group->weight = suffice(code, group->indexes) ? DECODES : set_count(group->indexes);
}

/* Keeps the last code that a header named: the groups are sorted by it. */
static const struct rmec_code *code_of(const struct group *group, struct rmec_code **last)
{
    const char *spec = model_of(group)->info.spec;
    if (!*last || strcmp(rmec_code_spec(*last), spec) != 0) {
        rmec_code_destroy(*last);
        *last = NULL;
        rmec_code_create(spec, last, NULL);
    }
    return *last;
}

static bool is_unrivalled(const struct group *best, const struct group *groups, size_t count,
                          const char *name)
{
    size_t tied = 0;
    for (size_t i = 0; i < count; i++)
        tied += groups[i].weight == best->weight;
    if (tied == 1)
        return true;
    say(best->weight % DECODES == 0
            ? "%s holds several stripes that each could be meant; name the files of one"
            : "%s holds as many fragments of one stripe as of another; name the files of one, or "
              "move the other away",
        name);
    for (size_t i = 0, listed = 0; i < count && listed < MOST_LISTED; i++) {
        const struct archive *model = model_of(&groups[i]);
        unsigned size = set_count(groups[i].indexes);
        if (groups[i].weight == best->weight && ++listed)
            say("  %u archive%s of %s, such as %s", size, size > 1 ? "s" : "",
                model->info.spec[0] ? model->info.spec : "another backend", model->path);
    }
    return tied > MOST_LISTED && REFUSE("  and %zu more stripes", tied - MOST_LISTED);
}

const struct archive *vote(struct archive **voters, size_t count, uint64_t offset,
                           const struct catalog *catalog, const struct rmec_code *code)
{
    struct group *groups = calloc(count + 1, sizeof *groups);
    if (!groups) {
        say("out of memory");
        return NULL;
    }
    size_t formed = form_groups(voters, count, groups);
    struct rmec_code *named = NULL;
    const struct group *best = groups;
    for (struct group *group = groups; group < groups + formed; group++) {
        if (offset && !was_chosen(group->standing))
            continue;
        group->weight = 1;
        if (formed > 1)
            weigh(group, code ? code : code_of(group, &named), catalog->one_directory, offset);
        best = group->weight > best->weight ? group : best;
    }
    rmec_code_destroy(named);

    const struct archive *winner = NULL;
    if (!best->weight)
        say("no archive in %s continues the file at byte %llu", catalog->name,
            (unsigned long long)offset);
    else if (is_unrivalled(best, groups, formed, catalog->name))
        winner = model_of(best);
    for (const struct group *group = groups; winner && group < groups + formed; group++) {
        for (size_t i = 0; i < group->count; i++) {
            bool chosen = belongs_with(group->voters[i], winner);
            group->voters[i]->standing = 2 * offset + chosen;
            group->voters[i]->dismissed = !chosen && group->major;
        }
    }
    free(groups);
    return winner;
}
