/* File names, and the links between them. */
#ifndef RMEC_COMMAND_PATHS_H
#define RMEC_COMMAND_PATHS_H

#include <limits.h>
#include <stdbool.h>
#include <sys/stat.h>

struct path {
    char text[PATH_MAX];
};

/* What follows the last slash. */
const char *path_name(const char *path);

/* What comes before that, or "./". */
struct path path_directory(const char *path);

/* `directory` may be empty. The result is empty, and so the name of no file, if it would be too
 * long. */
struct path path_join(const char *directory, const char *name);

static inline bool same_file(const struct stat *a, const struct stat *b)
{
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

bool same_directory(const char *path, const char *other);

/* Whether two spellings are one name in one directory. No file need have it. */
bool same_path(const char *path, const char *other);

/* Follows links to the name that a file written to `path` should get, whether or not it exists. It
 * stops at a link in /proc, which stands for an open file and not for a name. Says why if it fails.
 */
bool path_follow(const char *path, struct path *target);

#endif
