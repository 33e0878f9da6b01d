#include "output.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <linux/limits.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "../terminal/terminal.h"
#include "../terminal/values.h"
#include "base/base.h"
#include "paths.h"

#define TEMPORARY_MARK ".rmec-"

struct output {
    int fd;
    char path[PATH_MAX];
    char temporary[PATH_MAX]; /* empty if it is written directly, or has its name */
    struct output *volatile next;
};

static struct output *volatile open_outputs;

static void remove_unfinished(int number)
{
    for (struct output *output = open_outputs; output; output = output->next)
        if (output->temporary[0])
            unlink(output->temporary);
    signal(number, SIG_DFL);
    raise(number);
}

void output_guard_signals(void)
{
    static const int fatal[] = {SIGHUP, SIGINT, SIGTERM};
    for (size_t i = 0; i < COUNT_OF(fatal); i++)
        if (signal(fatal[i], remove_unfinished) == SIG_IGN)
            signal(fatal[i], SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    signal(SIGPIPE, SIG_IGN);
}

bool is_unfinished(const char *name)
{
    return fnmatch(".*" TEMPORARY_MARK "??????", name, 0) == 0;
}

void remove_leftovers(const char *directory, const char *prefix)
{
    DIR *listing = opendir(directory);
    if (!listing)
        return;
    for (const struct dirent *entry; (entry = readdir(listing));) {
        if (strncmp(entry->d_name, prefix, strlen(prefix)) != 0 || !is_unfinished(entry->d_name))
            continue;
        int fd = openat(dirfd(listing), entry->d_name, O_RDONLY | O_NONBLOCK | O_NOFOLLOW);
        if (fd < 0)
            continue;
        /* A writer that lives holds a lock. */
        if (flock(fd, LOCK_SH | LOCK_NB) == 0)
            unlinkat(dirfd(listing), entry->d_name, 0);
        close(fd);
    }
    closedir(listing);
}

static struct output *output_new(const char *path, int fd)
{
    struct output *output = calloc(1, sizeof *output);
    if (!output) {
        say("out of memory");
        return NULL;
    }
    output->fd = fd;
    snprintf(output->path, sizeof output->path, "%s", path);
    output->next = open_outputs;
    open_outputs = output;
    return output;
}

/* Starts the file that will become `target`, to which `path` leads. */
static struct output *open_beside(const char *path, const char *target,
                                  const struct permissions *permissions)
{
    char name[NAME_MAX + 1];
    struct path directory = path_directory(target);
    snprintf(name, sizeof name, ".%.200s" TEMPORARY_MARK, path_name(target));
    remove_leftovers(directory.text, name);
    snprintf(name, sizeof name, ".%.200s" TEMPORARY_MARK "XXXXXX", path_name(target));
    struct path temporary = path_join(directory.text, name);
    errno = ENAMETOOLONG;
    int fd = temporary.text[0] ? mkstemp(temporary.text) : -1;
    if (fd < 0) {
        if (strcmp(path, target) == 0)
            refuse_errno("create", path);
        else
            say("%s is a link to %s, which cannot be created: %s", path, target, strerror(errno));
        return NULL;
    }
    (void)flock(fd, LOCK_EX | LOCK_NB);
    struct output *output = output_new(target, fd);
    if (!output) {
        close(fd);
        unlink(temporary.text);
        return NULL;
    }
    memcpy(output->temporary, temporary.text, sizeof temporary.text);
    permissions_give(permissions, fd, target);
    return output;
}

static bool is_plain_or_absent(const char *path)
{
    struct stat status;
    return lstat(path, &status) != 0 || S_ISREG(status.st_mode);
}

struct output *output_open_archive(const char *path, const struct permissions *permissions)
{
    struct path target;
    if (!path_follow(path, &target))
        return NULL;
    if (!is_plain_or_absent(target.text)) {
        say("%s is not a plain file, nor a link to one, so it cannot hold an archive; move it away",
            path);
        return NULL;
    }
    for (const struct output *other = open_outputs; other; other = other->next) {
        if (same_path(other->path, target.text)) {
            say("%s leads to %s, and so does another archive; give each a file of its own", path,
                target.text);
            return NULL;
        }
    }
    return open_beside(path, target.text, permissions);
}

/* A descriptor that we were given is shared, with its offset, as for /dev/stdout. */
static int open_directly(const char *target)
{
    struct stat named;
    struct stat held;
    unsigned long fd;
    if (stat(target, &named) != 0)
        return -1;
    if (!S_ISREG(named.st_mode) && !S_ISSOCK(named.st_mode))
        return open(target, O_WRONLY | O_NOCTTY);
    if (parse_number(path_name(target), INT_MAX, &fd) && fstat((int)fd, &held) == 0 &&
        same_file(&named, &held))
        return dup((int)fd);
    return open(target, O_WRONLY | O_TRUNC);
}

struct output *output_open(const char *path, const struct permissions *permissions)
{
    struct path target;
    bool standard = strcmp(path, "-") == 0;
    if (!standard && !path_follow(path, &target))
        return NULL;
    if (!standard && is_plain_or_absent(target.text)) {
        struct permissions own = permissions_like(target.text);
        return open_beside(path, target.text, own.known ? &own : permissions);
    }
    int fd = standard ? dup(STDOUT_FILENO) : open_directly(target.text);
    if (fd < 0) {
        refuse_errno("write", path);
        return NULL;
    }
    struct output *output = output_new(standard ? "standard output" : path, fd);
    if (!output)
        close(fd);
    return output;
}

bool output_keep_attributes(struct output *output, const char *original)
{
    static char names[XATTR_LIST_MAX];
    static char value[XATTR_SIZE_MAX];
    struct stat status;
    ssize_t length = listxattr(original, names, sizeof names);
    if (length <= 0 || fstat(output->fd, &status) != 0)
        return true;
    /* Only who may write a file may set its attributes. */
    (void)fchmod(output->fd, status.st_mode | S_IWUSR);
    for (const char *name = names; name < names + length; name += strlen(name) + 1) {
        ssize_t size =
            strncmp(name, "user.", 5) == 0 ? getxattr(original, name, value, sizeof value) : -1;
        if (size >= 0 && fsetxattr(output->fd, name, value, (size_t)size, 0) != 0)
            return refuse_errno("keep the attributes of", original);
    }
    (void)fchmod(output->fd, status.st_mode);
    return true;
}

const char *output_replaces(const struct output *output)
{
    return output->temporary[0] ? output->path : NULL;
}

bool output_write(struct output *output, const void *bytes, size_t size)
{
    for (size_t done = 0; done < size;) {
        ssize_t written = write(output->fd, (const char *)bytes + done, size - done);
        if (written < 0 && errno != EINTR)
            return refuse_errno("write", output->path);
        done += written > 0 ? (size_t)written : 0;
    }
    return true;
}

bool sync_directory_of(const char *path)
{
    struct path directory = path_directory(path);
    int fd = open(directory.text, O_RDONLY | O_DIRECTORY);
    bool ok = fd < 0 || fsync(fd) == 0 || errno == EINVAL || refuse_errno("sync", directory.text);
    if (fd >= 0)
        close(fd);
    return ok;
}

static bool flush(const struct output *output)
{
    struct stat status;
    bool ours_to_sync =
        output->temporary[0] || (fstat(output->fd, &status) == 0 && S_ISBLK(status.st_mode));
    return !ours_to_sync || fsync(output->fd) == 0 || refuse_errno("write", output->path);
}

bool outputs_flush(struct output *const *outputs, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (outputs[i] && !flush(outputs[i]))
            return false;
    return true;
}

bool outputs_commit(struct output *const *outputs, size_t count)
{
    if (!outputs_flush(outputs, count))
        return false;
    for (size_t i = 0; i < count; i++) {
        if (!outputs[i] || !outputs[i]->temporary[0])
            continue;
        if (rename(outputs[i]->temporary, outputs[i]->path) != 0)
            return refuse_errno("replace", outputs[i]->path);
        outputs[i]->temporary[0] = '\0';
        if (!sync_directory_of(outputs[i]->path))
            return false;
    }
    return true;
}

void outputs_close(struct output **outputs, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        struct output *output = outputs[i];
        if (!output)
            continue;
        close(output->fd);
        if (output->temporary[0])
            unlink(output->temporary);
        struct output *volatile *link = &open_outputs;
        while (*link != output)
            link = &(*link)->next;
        *link = output->next;
        free(output);
        outputs[i] = NULL;
    }
}
