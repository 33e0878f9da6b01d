#include "directory.h"

#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

#include "output.h"
#include "terminal.h"

/* Room for an archive's longest name, which is its temporary one. */
#define LONGEST_NAME 64

static void make_parents(const char *path)
{
    char parent[PATH_MAX];
    for (const char *slash = strchr(path, '/'); slash && slash[1]; slash = strchr(slash + 1, '/')) {
        snprintf(parent, sizeof parent, "%.*s", (int)(slash - path), path);
        mkdir(parent, 0777);
    }
}

bool directory_open(struct directory *directory, const char *path, enum access access)
{
    *directory = (struct directory){path, -1, false};
    if (strlen(path) + LONGEST_NAME >= PATH_MAX)
        return REFUSE("the directory's name is too long");
    if (access == FOR_CREATING) {
        make_parents(path);
        directory->created = mkdir(path, 0777) == 0;
        if (!directory->created && errno != EEXIST)
            return refuse_errno("create", path);
    }
    directory->fd = open(path, O_RDONLY | O_DIRECTORY);
    if (directory->fd < 0)
        return refuse_errno("open", path);
    if (access == FOR_READING)
        return true;
    char parent[PATH_MAX];
    snprintf(parent, sizeof parent, "%s/../", path);
    if (directory->created && !sync_directory_of(parent))
        return false;
    if (flock(directory->fd, LOCK_EX | LOCK_NB) == 0) {
        remove_leftovers(path, "");
    } else if (errno == EWOULDBLOCK) {
        directory->created = false;
        return REFUSE("another rmec is writing to %s", path);
    }
    return true;
}

void directory_close(struct directory *directory)
{
    if (directory->created)
        rmdir(directory->path);
    if (directory->path && directory->fd >= 0)
        close(directory->fd);
}

void directory_give(const struct directory *directory, const struct permissions *permissions)
{
    if (directory->created && permissions->known && geteuid() == 0 &&
        fchown(directory->fd, permissions->owner, permissions->group) != 0)
        return; /* Some file systems have no owners. */
}

struct path archive_path(const struct directory *directory, unsigned index)
{
    char name[LONGEST_NAME];
    snprintf(name, sizeof name, "%u.frag", index);
    return path_join(directory->path, name);
}

bool archive_exists(const struct directory *directory, unsigned index)
{
    struct stat status;
    return stat(archive_path(directory, index).text, &status) == 0 || errno != ENOENT;
}

int archive_open(const struct directory *directory, unsigned index, uint64_t *length)
{
    /* A pipe under that name must not make us wait. */
    int fd = open(archive_path(directory, index).text, O_RDONLY | O_NONBLOCK);
    struct stat status;
    *length = fd >= 0 && fstat(fd, &status) == 0 ? (uint64_t)status.st_size : 0;
    return fd;
}

bool archive_read(int fd, void *bytes, size_t size, uint64_t offset)
{
    for (size_t done = 0; done < size;) {
        ssize_t got = pread(fd, (char *)bytes + done, size - done, (off_t)(offset + done));
        if (got == 0 || (got < 0 && errno != EINTR))
            return false;
        done += got > 0 ? (size_t)got : 0;
    }
    return true;
}

enum rmec_status archive_inspect(int fd, uint64_t offset, struct rmec_info *info,
                                 struct rmec_report *report)
{
    uint8_t header[RMEC_HEADER_SIZE];
    errno = 0;
    if (archive_read(fd, header, sizeof header, offset))
        return rmec_fragment_inspect(header, sizeof header, info, report);
    snprintf(report->message, sizeof report->message, "%s",
             errno ? strerror(errno) : "it is cut short");
    return RMEC_BAD_FRAGMENT;
}

bool spare_archive(const char *path)
{
    struct stat status;
    if (strcmp(path, "-") == 0 || stat(path, &status) != 0 || !S_ISREG(status.st_mode))
        return true;
    struct rmec_info info;
    struct rmec_report report;
    int fd = open(path, O_RDONLY);
    bool archive = fd >= 0 && archive_inspect(fd, 0, &info, &report) != RMEC_BAD_FRAGMENT;
    if (fd >= 0)
        close(fd);
    const char *slash = strrchr(path, '/');
    if (archive || fnmatch("[0-9]*.frag", slash ? slash + 1 : path, 0) == 0)
        return REFUSE("%s holds fragments; choose another name for the result", path);
    return true;
}

bool archive_set_aside(const struct directory *directory, unsigned index)
{
    struct path path = archive_path(directory, index);
    char aside[sizeof path.text + LONGEST_NAME];
    struct stat status;
    unsigned number = 0;
    do
        snprintf(aside, sizeof aside, "%s.foreign%u", path.text, ++number);
    while (lstat(aside, &status) == 0);
    if (rename(path.text, aside) != 0)
        return refuse_errno("move", path.text);
    say("kept what was in %s as %s", path.text, aside);
    return true;
}
