#include "directory.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

#include "../terminal/terminal.h"
#include "output.h"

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
    *directory = (struct directory){.path = path, .fd = -1};
    if (strlen(path) + LONGEST_NAME >= PATH_MAX)
        return REFUSE("the directory's name is too long");
    if (access == FOR_CREATING) {
        make_parents(path);
        directory->created = mkdir(path, 0777) == 0;
        if (!directory->created && errno != EEXIST)
            return refuse_errno("create", path);
    }
    directory->fd = open(path, O_RDONLY | O_DIRECTORY);
    if (directory->fd < 0 && errno == ENOENT && access == FOR_CREATING)
        return REFUSE("%s is a link to a directory that is not there; make that first", path);
    if (directory->fd < 0 || fstat(directory->fd, &directory->status) != 0)
        return refuse_errno("open", path);
    if (access == FOR_READING) {
        close(directory->fd);
        directory->fd = -1;
        return true;
    }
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
