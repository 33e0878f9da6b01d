#include "convention.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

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
        if (at >= convention->model + convention->from && is_number(at, digits, convention->number))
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

/* Tries the last number in the model that could be its index, then the last two, and so on. */
static void try_model(struct convention trial, const struct archive *const *archives, size_t count,
                      struct convention *best, size_t *most)
{
    for (trial.from = strlen(trial.model); trial.from-- > 0 && *most < count;) {
        const char *at = trial.model + trial.from;
        if ((trial.from && strchr(DIGITS, at[-1])) ||
            !is_number(at, strspn(at, DIGITS), trial.number))
            continue;
        size_t matches = 0;
        for (size_t i = 0; i < count; i++)
            matches += convention_fits(&trial, archives[i]->path, archives[i]->index);
        if (matches > *most) {
            *best = trial;
            *most = matches;
        }
    }
}

struct convention convention_learn(const struct archive *const *archives, size_t count)
{
    struct convention best = USUAL_NAMES;
    size_t most = count / 2;
    /* One path alone does not show which of its directories' numbers matter. */
    for (int whole_path = count > 1; whole_path >= 0; whole_path--) {
        for (size_t i = 0; i < 2 * count; i++) {
            const struct archive *model = archives[i < count ? i : i - count];
            struct convention trial = {.regular = true,
                                       .whole_path = whole_path,
                                       .model = whole_path ? model->path : path_name(model->path),
                                       .number = model->index + (i >= count),
                                       .shift = i >= count};
            try_model(trial, archives, count, &best, &most);
        }
    }
    return best;
}
