#include "destination.h"

#include <sys/xattr.h>

#include "../terminal/terminal.h"
#include "base/set.h"

struct placer {
    const struct roster *roster;
    struct place *places;
    const struct rmec_set *targets;
    struct rmec_set placed;
};

/* The stripe's archives in the directory part of `path`, with those that are about to be. */
static size_t neighbours(const struct placer *placer, const char *path)
{
    size_t count = 0;
    for (size_t i = 0; i < placer->roster->count; i++) {
        const struct archive *member = placer->roster->members[i];
        count += member->verdict <= DAMAGED && same_directory(member->path, path);
    }
    SET_FOR_EACH (index, &placer->placed)
        count += same_directory(placer->places[index].path.text, path);
    return count;
}

/* Of the directories that were given or that hold the stripe, the one with the least of it. */
static struct path emptiest_directory(const struct placer *placer)
{
    const struct roster *roster = placer->roster;
    const struct catalog *catalog = &roster->catalog;
    struct path best = {""};
    size_t fewest = SIZE_MAX;
    size_t choices = catalog->one_directory ? 1 : catalog->directory_count + roster->count;
    for (size_t i = 0; i < choices; i++) {
        struct path directory =
            i < catalog->directory_count
                ? path_join(catalog->directories[i].path, "")
                : path_directory(roster->members[i - catalog->directory_count]->path);
        size_t count = neighbours(placer, directory.text);
        if (count < fewest) {
            best = directory;
            fewest = count;
        }
    }
    return best;
}

static bool is_free(const struct placer *placer, const char *path)
{
    struct stat status;
    SET_FOR_EACH (index, &placer->placed)
        if (same_path(placer->places[index].path.text, path))
            return false;
    const struct archive *entry = catalog_find(&placer->roster->catalog, path);
    return lstat(path, &status) != 0 && !(entry && entry->member);
}

/* INDEX.frag if that is free, or else the lowest number that is, and that no other target wants. */
static struct path spare_name(const struct placer *placer, const char *directory, unsigned index)
{
    struct pattern usual = pattern_learn(NULL, 0);
    struct path path = path_join(directory, pattern_apply(&usual, index).text);
    for (unsigned number = 0; path.text[0] && !is_free(placer, path.text); number++)
        if (!rmec_set_has(placer->targets, number))
            path = path_join(directory, pattern_apply(&usual, number).text);
    return path;
}

static bool is_in_use(const struct roster *roster, const struct archive *file)
{
    for (unsigned index = 0; index < rmec_code_n(roster->code); index++) {
        const struct archive *holder = roster_holder(roster, index);
        if (holder && (holder == file ||
                       (file->kind >= NO_HEADER && same_file(&holder->status, &file->status))))
            return true;
    }
    return false;
}

/* Decides what to do about a name that some file has. */
static bool make_room(const struct placer *placer, struct place *place, unsigned index)
{
    const struct roster *roster = placer->roster;
    const char *path = place->path.text;
    const struct archive *file = catalog_find(&roster->catalog, path);
    if (roster->pattern.regular && !file && !roster->catalog.one_directory)
        return REFUSE("fragment %u belongs in %s, which exists but was not named; add it to the "
                      "list, or name a new file for the fragment",
                      index, path);
    if (!roster->pattern.regular || !file || is_in_use(roster, file) || !is_conventional(path)) {
        place->path = spare_name(placer, path_directory(path).text, index);
        return true;
    }
    /* Opening it will tell why it cannot be written. */
    if (file->kind == SPECIAL)
        return true;
    if (file->link)
        return REFUSE("%s is a link to a file that cannot be replaced (%s); point it to where "
                      "fragment %u should go",
                      path, file->remark ? file->remark : "it is from another stripe", index);
    place->set_aside = true;
    return true;
}

static bool is_spread_out(const struct placer *placer)
{
    const struct roster *roster = placer->roster;
    size_t sound = 0;
    for (size_t i = 0; i < roster->count; i++) {
        const struct archive *member = roster->members[i];
        if (member->verdict == SOUND && !member->link && neighbours(placer, member->path) > 1)
            return false;
        sound += member->verdict == SOUND;
    }
    return sound > 1;
}

static const struct archive *find_predecessor(const struct roster *roster, unsigned index)
{
    const struct archive *holder = roster_holder(roster, index);
    for (size_t i = 0; i < roster->count && !holder; i++) {
        const struct archive *member = roster->members[i];
        if (member->index == index && member->verdict == DOUBTFUL &&
            (!roster->pattern.regular || pattern_fits(&roster->pattern, member->path, index)))
            return member;
    }
    return holder;
}

bool places_choose(const struct roster *roster, const struct rmec_set *targets,
                   struct place *places)
{
    struct placer placer = {.roster = roster, .places = places, .targets = targets};
    bool spread_out = is_spread_out(&placer);
    SET_FOR_EACH (index, targets) {
        struct place *place = &places[index];
        *place = (struct place){.predecessor = find_predecessor(roster, index)};
        if (place->predecessor) {
            place->path = path_join("", place->predecessor->path);
            place->set_aside = place->predecessor->verdict == DOUBTFUL;
            continue;
        }
        place->path = pattern_apply(&roster->pattern, index);
        if (!roster->pattern.whole_path)
            place->path = path_join(emptiest_directory(&placer).text, place->path.text);
        if (!is_free(&placer, place->path.text) && !make_room(&placer, place, index))
            return false;
        place->crowded = spread_out && neighbours(&placer, place->path.text) > 0;
        rmec_set_add(&placer.placed, index);
    }
    return true;
}

struct output *place_open(const struct roster *roster, const struct place *place)
{
    const struct archive *model = place->predecessor;
    if (!model || model->kind != HAS_HEADER)
        model = archive_typical(roster->members, roster->count);
    struct permissions permissions = permissions_like(model ? model->path : "");
    struct output *output = output_open_archive(place->path.text, &permissions);
    if (output && place->predecessor && !output_keep_attributes(output, place->path.text))
        outputs_close(&output, 1);
    return output;
}

bool place_clear(const struct place *place)
{
    struct path target;
    return !place->set_aside ||
           (path_follow(place->path.text, &target) && archive_set_aside(target.text));
}

static bool has_swifts_metadata(const char *path)
{
    return getxattr(path, "user.swift.metadata", NULL, 0) >= 0;
}

void place_review(const struct roster *roster, const struct place *place)
{
    const struct archive *sibling = archive_typical(roster->members, roster->count);
    if (place->crowded)
        say("warning: the other archives are kept apart, and nothing told where this one was; move "
            "%s to a disk of its own",
            place->path.text);
    if (sibling && has_swifts_metadata(sibling->path) && !has_swifts_metadata(place->path.text))
        say("warning: %s lacks the metadata that Swift keeps in extended attributes, so an object "
            "server would quarantine it",
            place->path.text);
}
