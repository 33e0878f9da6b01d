#include "paths.h"

#include <errno.h>
#include <linux/magic.h>
#include <string.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "../terminal/terminal.h"

#define MOST_LINKS 40

const char *path_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

struct path path_directory(const char *path)
{
    struct path directory = {"./"};
    if (path_name(path) != path)
        snprintf(directory.text, sizeof directory.text, "%.*s", (int)(path_name(path) - path),
                 path);
    return directory;
}

struct path path_join(const char *directory, const char *name)
{
    struct path path;
    if (snprintf(path.text, sizeof path.text, "%s%s%s", directory, *path_name(directory) ? "/" : "",
                 name) >= PATH_MAX)
        path.text[0] = '\0';
    return path;
}

bool same_directory(const char *path, const char *other)
{
    struct path first = path_directory(path);
    struct path second = path_directory(other);
    struct stat a;
    struct stat b;
    return strcmp(first.text, second.text) == 0 ||
           (stat(first.text, &a) == 0 && stat(second.text, &b) == 0 && same_file(&a, &b));
}

bool same_path(const char *path, const char *other)
{
    return strcmp(path_name(path), path_name(other)) == 0 && same_directory(path, other);
}

static bool is_in_proc(const char *path)
{
    struct statfs system;
    return statfs(path_directory(path).text, &system) == 0 && system.f_type == PROC_SUPER_MAGIC;
}

/* Root writes in other people's directories. A link of theirs must not aim that at a path where
 * they could not write themselves. */
static bool is_within_reach(const struct stat *link, const char *target)
{
    struct stat file;
    struct stat directory;
    if (stat(target, &file) == 0)
        return file.st_uid == link->st_uid || file.st_mode & S_IWOTH ||
               (file.st_gid == link->st_gid && file.st_mode & S_IWGRP);
    return stat(path_directory(target).text, &directory) != 0 || directory.st_uid == link->st_uid ||
           directory.st_mode & S_IWOTH ||
           (directory.st_gid == link->st_gid && directory.st_mode & S_IWGRP);
}

bool path_follow(const char *path, struct path *target)
{
    struct stat status;
    /* The kernel refuses loops, and links that it does not trust. */
    if (stat(path, &status) != 0 && (errno != ENOENT || !*path))
        return refuse_errno("write", path);
    *target = path_join("", path);
    struct stat borrowed = {0};
    for (unsigned links = 0; links < MOST_LINKS; links++) {
        if (lstat(target->text, &status) != 0 || !S_ISLNK(status.st_mode) ||
            is_in_proc(target->text))
            break;
        struct path content = {{0}};
        if (readlink(target->text, content.text, sizeof content.text - 1) < 0)
            return refuse_errno("follow", target->text);
        if (geteuid() == 0 && status.st_uid != 0)
            borrowed = status;
        bool beside = content.text[0] != '/' && strchr(target->text, '/');
        *target = beside ? path_join(path_directory(target->text).text, content.text) : content;
    }
    errno = ENAMETOOLONG;
    if (!target->text[0])
        return refuse_errno("write", path);
    return !borrowed.st_uid || is_within_reach(&borrowed, target->text) ||
           REFUSE("%s is a link of user %u's to %s, where that user may not write; give them that "
                  "path, or make the link as root",
                  path, (unsigned)borrowed.st_uid, target->text);
}
