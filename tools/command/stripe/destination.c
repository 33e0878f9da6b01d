#include "destination.h"

#include <sys/xattr.h>

#include "../terminal/terminal.h"
#include "base/set.h"

struct chooser {
    const struct roster *roster;
    struct destination *destinations;
    const struct rmec_set *targets;
    struct rmec_set chosen;
};

/* The stripe's archives in the directory part of `path`, with those that are about to be. */
static size_t neighbours(const struct chooser *chooser, const char *path)
{
    size_t count = 0;
    for (size_t i = 0; i < chooser->roster->count; i++) {
        const struct archive *member = chooser->roster->members[i];
        count += member->verdict != FOREIGN && same_directory(member->path, path);
    }
    SET_FOR_EACH (index, &chooser->chosen)
        count += same_directory(chooser->destinations[index].path.text, path);
    return count;
}

/* Of the directories that were given or that hold the stripe, the one with the least of it. */
static struct path emptiest_directory(const struct chooser *chooser)
{
    const struct roster *roster = chooser->roster;
    const struct catalog *catalog = &roster->catalog;
    struct path best = {""};
    size_t fewest = SIZE_MAX;
    size_t choices = catalog->one_directory ? 1 : catalog->directory_count + roster->count;
    for (size_t i = 0; i < choices; i++) {
        struct path directory =
            i < catalog->directory_count
                ? path_join(catalog->directories[i].path, "")
                : path_directory(roster->members[i - catalog->directory_count]->path);
        size_t count = neighbours(chooser, directory.text);
        if (count < fewest) {
            best = directory;
            fewest = count;
        }
    }
    return best;
}

static bool is_free(const struct chooser *chooser, const char *path)
{
    struct stat status;
    SET_FOR_EACH (index, &chooser->chosen)
        if (same_path(chooser->destinations[index].path.text, path))
            return false;
    const struct archive *entry = catalog_find(&chooser->roster->catalog, path);
    return lstat(path, &status) != 0 && !(entry && entry->member);
}

/* INDEX.frag if that is free, or else the lowest number that is, and that no other target wants. */
static struct path spare_name(const struct chooser *chooser, const char *directory, unsigned index)
{
    struct path path = path_join(directory, convention_apply(&USUAL_NAMES, index).text);
    for (unsigned number = 0; path.text[0] && !is_free(chooser, path.text); number++)
        if (!rmec_set_has(chooser->targets, number))
            path = path_join(directory, convention_apply(&USUAL_NAMES, number).text);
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
static bool make_room(const struct chooser *chooser, struct destination *destination,
                      unsigned index)
{
    const struct roster *roster = chooser->roster;
    const char *path = destination->path.text;
    const struct archive *file = catalog_find(&roster->catalog, path);
    if (roster->convention.regular && !file && !roster->catalog.one_directory)
        return REFUSE("fragment %u belongs in %s, which exists but was not named; add it to the "
                      "list, or name a new file for the fragment",
                      index, path);
    if (!roster->convention.regular || !file || is_in_use(roster, file) ||
        !(file->member || is_conventional(file))) {
        destination->path = spare_name(chooser, path_directory(path).text, index);
        return true;
    }
    /* Opening it will tell why it cannot be written. */
    if (file->kind == SPECIAL)
        return true;
    if (file->link)
        return REFUSE("%s is a link to a file that cannot be replaced (%s); point it to where "
                      "fragment %u should go",
                      path, file->remark ? file->remark : "it is from another stripe", index);
    destination->set_aside = true;
    return true;
}

static bool is_spread_out(const struct chooser *chooser)
{
    const struct roster *roster = chooser->roster;
    size_t sound = 0;
    for (size_t i = 0; i < roster->count; i++) {
        const struct archive *member = roster->members[i];
        if (member->verdict == SOUND && !member->link && neighbours(chooser, member->path) > 1)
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
        if (member->index == index && (!roster->convention.regular ||
                                       convention_fits(&roster->convention, member->path, index)))
            return member;
    }
    return holder;
}

bool destinations_choose(const struct roster *roster, const struct rmec_set *targets,
                         struct destination *destinations)
{
    struct chooser chooser = {.roster = roster, .destinations = destinations, .targets = targets};
    bool spread_out = is_spread_out(&chooser);
    SET_FOR_EACH (index, targets) {
        struct destination *destination = &destinations[index];
        *destination = (struct destination){.predecessor = find_predecessor(roster, index)};
        if (destination->predecessor) {
            destination->path = path_join("", destination->predecessor->path);
            destination->set_aside = destination->predecessor->verdict == FOREIGN;
            continue;
        }
        destination->path = convention_apply(&roster->convention, index);
        if (!roster->convention.whole_path)
            destination->path =
                path_join(emptiest_directory(&chooser).text, destination->path.text);
        if (!is_free(&chooser, destination->path.text) && !make_room(&chooser, destination, index))
            return false;
        destination->crowded = spread_out && neighbours(&chooser, destination->path.text) > 0;
        rmec_set_add(&chooser.chosen, index);
    }
    return true;
}

struct output *destination_open(const struct roster *roster, const struct destination *destination)
{
    const struct archive *model = destination->predecessor;
    if (!model || model->kind != HAS_HEADER)
        model = archive_typical(roster->members, roster->count);
    struct permissions permissions = permissions_like(model ? model->path : "");
    struct output *output = output_open_archive(destination->path.text, &permissions);
    if (output && destination->predecessor &&
        !output_keep_attributes(output, destination->path.text))
        outputs_close(&output, 1);
    return output;
}

bool destination_clear(const struct destination *destination)
{
    struct path target;
    return !destination->set_aside ||
           (path_follow(destination->path.text, &target) && archive_set_aside(target.text));
}

static bool has_swifts_metadata(const char *path)
{
    return getxattr(path, "user.swift.metadata", NULL, 0) >= 0;
}

void destination_review(const struct roster *roster, const struct destination *destination)
{
    const struct archive *sibling = archive_typical(roster->members, roster->count);
    if (destination->crowded)
        say("warning: the other archives are kept apart, and nothing told where this one was; move "
            "%s to a disk of its own",
            destination->path.text);
    if (sibling && has_swifts_metadata(sibling->path) &&
        !has_swifts_metadata(destination->path.text))
        say("warning: %s lacks the metadata that Swift keeps in extended attributes, so an object "
            "server would quarantine it",
            destination->path.text);
}
