/* spindle IMAGE PANEL MOUNTPOINT: serves IMAGE as one file, at the pace of drive.h, until it is
 * unmounted and closed. PANEL is a file that holds a struct panel. */
#define FUSE_USE_VERSION 34

#include "drive.h"

#include <errno.h>
#include <fcntl.h>
#include <fuse3/fuse_lowlevel.h>
#include <sched.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <unistd.h>

enum {
    MOST_REQUESTS = 128,
    LARGEST_READ = 1 << 20 /* libfuse lets the kernel ask for no more */
};

static int image;
static off_t capacity;

static void answer(const struct request *request)
{
    static _Thread_local char bytes[LARGEST_READ];
    if (request->kind == READ) {
        size_t size = request->size < sizeof bytes ? request->size : sizeof bytes;
        ssize_t got = pread(image, bytes, size, request->at);
        if (got < 0)
            fuse_reply_err(request->caller, errno);
        else
            fuse_reply_buf(request->caller, bytes, (size_t)got);
    } else if (request->kind == WRITE) {
        fuse_reply_write(request->caller, request->size);
    } else {
        fuse_reply_err(request->caller, 0);
    }
}

static void on_init(void *data, struct fuse_conn_info *connection)
{
    (void)data;
    connection->max_background = MOST_REQUESTS;
    connection->congestion_threshold = MOST_REQUESTS;
}

static void on_getattr(fuse_req_t caller, fuse_ino_t inode, struct fuse_file_info *file)
{
    (void)file;
    struct stat status = {
        .st_ino = inode, .st_mode = S_IFREG | 0600, .st_nlink = 1, .st_size = capacity};
    fuse_reply_attr(caller, &status, 1e9);
}

static void on_open(fuse_req_t caller, fuse_ino_t inode, struct fuse_file_info *file)
{
    (void)inode;
    file->direct_io = 1;
    fuse_reply_open(caller, file);
}

static void on_read(fuse_req_t caller, fuse_ino_t inode, size_t size, off_t at,
                    struct fuse_file_info *file)
{
    (void)inode, (void)file;
    drive_submit((struct request){READ, at, size, caller});
}

static void on_write(fuse_req_t caller, fuse_ino_t inode, const char *bytes, size_t size, off_t at,
                     struct fuse_file_info *file)
{
    (void)inode, (void)file;
    if (pwrite(image, bytes, size, at) == (ssize_t)size)
        drive_submit((struct request){WRITE, at, size, caller});
    else
        fuse_reply_err(caller, EIO);
}

static void on_fsync(fuse_req_t caller, fuse_ino_t inode, int data_only,
                     struct fuse_file_info *file)
{
    (void)inode, (void)data_only, (void)file;
    drive_submit((struct request){FLUSH, 0, 0, caller});
}

/* If this were the last process to hold the mount of the file system that it serves, its exit would
 * unmount that, and wait for ever for its own answers. So it holds no mount at all. */
static bool leave_all_mounts(void)
{
    return !unshare(CLONE_NEWNS) && !mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) &&
           !umount2("/", MNT_DETACH);
}

int main(int argc, char **argv)
{
    static const struct fuse_lowlevel_ops calls = {.init = on_init,
                                                   .getattr = on_getattr,
                                                   .open = on_open,
                                                   .read = on_read,
                                                   .write = on_write,
                                                   .fsync = on_fsync};
    if (argc != 4) {
        fputs("Usage: spindle IMAGE PANEL MOUNTPOINT\n", stderr);
        return 2;
    }
    image = open(argv[1], O_RDWR);
    capacity = lseek(image, 0, SEEK_END);
    struct panel *panel =
        mmap(NULL, sizeof *panel, PROT_READ | PROT_WRITE, MAP_SHARED, open(argv[2], O_RDWR), 0);
    struct fuse_args options = FUSE_ARGS_INIT(1, argv);
    struct fuse_session *session = fuse_session_new(&options, &calls, sizeof calls, NULL);
    if (capacity <= 0 || panel == MAP_FAILED || !session || fuse_session_mount(session, argv[3]) ||
        !leave_all_mounts() || !drive_start(capacity, panel, answer)) {
        perror("spindle");
        return 1;
    }
    return fuse_session_loop(session) < 0;
}
