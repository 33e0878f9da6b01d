#include "output.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/base.h"
#include "terminal.h"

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

/* The length of the directory part, with its slash. */
static int directory_length(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? (int)(slash - path) + 1 : 0;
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

static mode_t mode_for(const char *path)
{
    struct stat old;
    if (stat(path, &old) == 0)
        return old.st_mode & 0777;
    mode_t mask = umask(0);
    umask(mask);
    return 0666 & ~mask;
}

struct output *output_open_file(const char *path, bool follow)
{
    char resolved[PATH_MAX];
    struct stat status;
    if (follow && stat(path, &status) == 0 && S_ISREG(status.st_mode) && realpath(path, resolved))
        path = resolved;

    char temporary[PATH_MAX];
    int directory = directory_length(path);
    int length = snprintf(temporary, sizeof temporary, "%.*s.%.200s" TEMPORARY_MARK "XXXXXX",
                          directory, path, path + directory);
    errno = ENAMETOOLONG;
    int fd = length < PATH_MAX && strlen(path) < PATH_MAX ? mkstemp(temporary) : -1;
    if (fd < 0) {
        refuse_errno("create", path);
        return NULL;
    }
    /* Some file systems have no modes, and that is no reason to fail. */
    (void)fchmod(fd, mode_for(path));
    struct output *output = output_new(path, fd);
    if (output) {
        memcpy(output->temporary, temporary, sizeof temporary);
    } else {
        close(fd);
        unlink(temporary);
    }
    return output;
}

struct output *output_open(const char *path)
{
    struct stat status;
    bool standard = strcmp(path, "-") == 0;
    if (!standard && (stat(path, &status) != 0 || S_ISREG(status.st_mode)))
        return output_open_file(path, true);
    int fd = standard ? dup(STDOUT_FILENO) : open(path, O_WRONLY);
    if (fd < 0) {
        refuse_errno("write", path);
        return NULL;
    }
    struct output *output = output_new(standard ? "standard output" : path, fd);
    if (!output)
        close(fd);
    return output;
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
    char directory[PATH_MAX + 1];
    snprintf(directory, sizeof directory, "%.*s.", directory_length(path), path);
    int fd = open(directory, O_RDONLY | O_DIRECTORY);
    bool ok = fd < 0 || fsync(fd) == 0 || errno == EINVAL || refuse_errno("sync", directory);
    if (fd >= 0)
        close(fd);
    return ok;
}

bool outputs_commit(struct output *const *outputs, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (outputs[i] && outputs[i]->temporary[0] && fsync(outputs[i]->fd) != 0)
            return refuse_errno("write", outputs[i]->path);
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

void outputs_close(struct output *const *outputs, size_t count)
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
    }
}
