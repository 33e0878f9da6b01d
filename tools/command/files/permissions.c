#include "permissions.h"

#include <errno.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "../terminal/terminal.h"

#define ACL "system.posix_acl_access"

static mode_t default_mode(void)
{
    mode_t mask = umask(0);
    umask(mask);
    return 0666 & ~mask;
}

/* For when the group's bits would go to other people than they did. */
static mode_t without_group(mode_t mode)
{
    return (mode & ~(mode_t)S_IRWXG) | (mode & (mode & S_IRWXO) << 3);
}

/* `acl_size` and errno are what reading the access list into `permissions` gave. */
static void describe(struct permissions *permissions, const struct stat *status, ssize_t acl_size)
{
    permissions->known = true;
    permissions->mode = status->st_mode & 0777;
    permissions->owner = status->st_uid;
    permissions->group = status->st_gid;
    permissions->acl_size = acl_size > 0 ? (size_t)acl_size : 0;
    if (acl_size < 0 && errno == ERANGE)
        permissions->mode = without_group(permissions->mode);
}

struct permissions permissions_like(const char *path)
{
    struct permissions permissions = {.exact = true};
    struct stat status;
    if (stat(path, &status) == 0 && S_ISREG(status.st_mode))
        describe(&permissions, &status,
                 getxattr(path, ACL, permissions.acl, sizeof permissions.acl));
    return permissions;
}

struct permissions permissions_from(int fd)
{
    struct permissions permissions = {0};
    struct stat status;
    if (fstat(fd, &status) == 0 && (S_ISREG(status.st_mode) || S_ISBLK(status.st_mode)))
        describe(&permissions, &status,
                 fgetxattr(fd, ACL, permissions.acl, sizeof permissions.acl));
    permissions.mode &= default_mode();
    return permissions;
}

void permissions_give(const struct permissions *permissions, int fd, const char *path)
{
    /* Some file systems have no modes or owners, and that is no reason to fail. */
    struct stat now;
    if (!permissions->known || fstat(fd, &now) != 0) {
        (void)fchmod(fd, default_mode());
        return;
    }
    bool group = now.st_gid == permissions->group || !fchown(fd, (uid_t)-1, permissions->group);
    bool owner = now.st_uid == permissions->owner || !fchown(fd, permissions->owner, (gid_t)-1);
    bool listed = !permissions->acl_size ||
                  (group && !fsetxattr(fd, ACL, permissions->acl, permissions->acl_size, 0));
    if (permissions->exact && !permissions->acl_size)
        (void)fremovexattr(fd, ACL);
    mode_t mode = group && listed ? permissions->mode : without_group(permissions->mode);
    (void)fchmod(fd, owner ? mode : mode | S_IRUSR);
    if (permissions->exact && !(owner && group && listed))
        say("warning: %s should belong to %u:%u with mode %04o, which this user cannot give it "
            "here",
            path, (unsigned)permissions->owner, (unsigned)permissions->group,
            (unsigned)permissions->mode);
}
