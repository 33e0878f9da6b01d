#include "convention.h"

#include <fnmatch.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define DIGITS "0123456789"

bool is_numbered(const char *path)
{
    const char *name = path_name(path);
    size_t digits = strspn(name, DIGITS);
    return digits && strcmp(name + digits, ".frag") == 0;
}

size_t swift_stamp_length(const char *path)
{
    const char *name = path_name(path);
    size_t length = strspn(name, DIGITS "._abcdef");
    bool swifts = length && name[length] == '#' &&
                  fnmatch("#+([0-9])?(#d).data", name + length, FNM_EXTMATCH) == 0;
    return swifts ? length : 0;
}

bool is_conventional(const char *path)
{
    return is_numbered(path) || swift_stamp_length(path);
}

static bool is_number(const char *digits, size_t count, unsigned number)
{
    return count && count < 10 && strtoul(digits, NULL, 10) == number;
}

struct path convention_apply(const struct convention *convention, unsigned index)
{
    struct path path;
    size_t length = 0;
    for (const char *at = convention->model; *at && length < PATH_MAX;) {
        size_t digits = strspn(at, DIGITS);
        size_t span = digits ? digits : strcspn(at, DIGITS);
        if (at >= convention->from && is_number(at, digits, convention->number))
            length += (size_t)snprintf(path.text + length, PATH_MAX - length, "%0*u",
                                       *at == '0' ? (int)digits : 1, index + convention->shift);
        else
            length +=
                (size_t)snprintf(path.text + length, PATH_MAX - length, "%.*s", (int)span, at);
        at += span;
    }
    if (length == 0 || length >= PATH_MAX)
        path.text[0] = '\0';
    return path;
}

bool convention_fits(const struct convention *convention, const char *path, unsigned index)
{
    struct path expected = convention_apply(convention, index);
    return strcmp(convention->whole_path ? path : path_name(path), expected.text) == 0;
}

struct lesson {
    struct archive *const *archives;
    size_t count;
    struct convention best;
    size_t matches;
};

/* Tries the last number in the model that could be its index, then the last two, and so on. */
static void try_model(struct lesson *lesson, struct convention convention)
{
    for (size_t at = strlen(convention.model); at-- > 0 && lesson->matches < lesson->count;) {
        convention.from = convention.model + at;
        if ((at && strchr(DIGITS, convention.from[-1])) ||
            !is_number(convention.from, strspn(convention.from, DIGITS), convention.number))
            continue;
        size_t matches = 0;
        for (size_t i = 0; i < lesson->count; i++)
            matches +=
                convention_fits(&convention, lesson->archives[i]->path, lesson->archives[i]->index);
        if (matches > lesson->matches) {
            lesson->best = convention;
            lesson->matches = matches;
        }
    }
}

static void try_models(struct lesson *lesson, bool whole_path)
{
    for (unsigned shift = 0; shift <= 1; shift++) {
        for (size_t i = 0; i < lesson->count; i++) {
            const struct archive *archive = lesson->archives[i];
            try_model(lesson, (struct convention){.regular = true,
                                                  .whole_path = whole_path,
                                                  .model = whole_path ? archive->path
                                                                      : path_name(archive->path),
                                                  .number = archive->index + shift,
                                                  .shift = shift});
        }
    }
}

struct convention convention_learn(struct archive *const *archives, size_t count)
{
    static const char usual[] = "0.frag";
    struct lesson lesson = {.archives = archives, .count = count};
    /* One path alone does not show which of its directories' numbers matter. */
    if (count > 1)
        try_models(&lesson, true);
    try_models(&lesson, false);
    return 2 * lesson.matches > count ? lesson.best
                                      : (struct convention){.model = usual, .from = usual};
}
