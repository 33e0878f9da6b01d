/* Who may read and write a file. Archives hold their file's text, so they get its permissions. */
#ifndef RMEC_COMMAND_PERMISSIONS_H
#define RMEC_COMMAND_PERMISSIONS_H

#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>

/* All zeros is what any new file gets. */
struct permissions {
    bool known;
    bool exact; /* as opposed to "at most" */
    mode_t mode;
    uid_t owner;
    gid_t group;
    size_t acl_size;
    char acl[1024];
};

/* For a file that replaces this one, or that joins it as a sibling. */
struct permissions permissions_like(const char *path);

/* For a file that is made from this one's contents: no more open than it, or than the umask. */
struct permissions permissions_from(int fd);

/* Gives as much as this user and the file system can, and never more than was asked for. Says so
 * if exact permissions fall short. */
void permissions_give(const struct permissions *permissions, int fd, const char *path);

#endif
