#include "archive.h"

#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "../terminal/terminal.h"

#define MOST_SEARCHED 64

int archive_open(const char *path, struct stat *status)
{
    /* A pipe under that name must not make us wait. */
    int fd = open(path, O_RDONLY | O_NONBLOCK | O_NOCTTY);
    if (fd >= 0 && fstat(fd, status) != 0) {
        close(fd);
        return -1;
    }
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

bool archive_search(int fd, uint64_t *offset, size_t size, struct rmec_info *info)
{
    struct stat status;
    struct rmec_report report;
    uint64_t end = fstat(fd, &status) == 0 ? (uint64_t)status.st_size : 0;
    for (unsigned tried = 0; tried < MOST_SEARCHED && *offset < end; tried++, *offset += size)
        if (!archive_inspect(fd, *offset, info, &report))
            return true;
    return false;
}

/* Our header names its code. Another backend's can be judged only with its whole fragment. */
static enum rmec_status check_code(const struct archive *archive, int fd,
                                   const struct rmec_code *code, struct rmec_report *report)
{
    bool whole = !archive->info.spec[0] && archive->info.size <= archive_length(archive);
    size_t size = whole ? archive->info.size : RMEC_HEADER_SIZE;
    uint8_t *bytes = malloc(size);
    if (!bytes)
        return RMEC_NO_MEMORY;
    bool wrong = archive_read(fd, bytes, size, 0) &&
                 rmec_fragment_check(code, bytes, size, report) == RMEC_WRONG_CODE;
    free(bytes);
    if (!wrong && archive->info.index >= rmec_code_n(code))
        snprintf(report->message, sizeof report->message, "%s has no fragment %u",
                 rmec_code_spec(code), archive->info.index);
    return wrong || archive->info.index >= rmec_code_n(code) ? RMEC_WRONG_CODE : RMEC_OK;
}

static bool classify(struct archive *archive, enum kind kind, const char *remark)
{
    archive->kind = kind;
    return !remark || (archive->remark = strdup(remark)) || REFUSE("out of memory");
}

static void read_name(struct archive *archive)
{
    const char *name = path_name(archive->path);
    size_t digits = strspn(name, DIGITS);
    size_t stamp = strspn(name, DIGITS "._abcdef");
    archive->numbered = digits && strcmp(name + digits, ".frag") == 0;
    if (fnmatch("#+([0-9])?(#d).data", name + stamp, FNM_EXTMATCH) == 0)
        archive->stamp = stamp;
}

bool archive_sight(struct archive *archive, const char *path, const struct rmec_code *code)
{
    struct stat own;
    *archive = (struct archive){
        .path = strdup(path), .link = lstat(path, &own) == 0 && S_ISLNK(own.st_mode), .fd = -1};
    if (!archive->path)
        return REFUSE("out of memory");
    read_name(archive);
    if (stat(path, &archive->status) != 0)
        return classify(archive, errno == ENOENT ? ABSENT : UNREADABLE, strerror(errno));
    if (!S_ISREG(archive->status.st_mode))
        return classify(archive, SPECIAL, "it is not a plain file");
    int fd = archive_open(path, &archive->status);
    /* That is our trouble, not the archive's, and no reason to replace it. */
    if (fd < 0 && (errno == EMFILE || errno == ENFILE || errno == ENOMEM))
        return refuse_errno("open", path);
    if (fd < 0)
        return classify(archive, UNREADABLE, strerror(errno));

    struct rmec_report report;
    /* A directory may hold many files, and most of each is of no interest. */
    (void)posix_fadvise(fd, 0, 0, POSIX_FADV_RANDOM);
    enum rmec_status status = archive_inspect(fd, 0, &archive->info, &report);
    if (!status && code)
        status = check_code(archive, fd, code, &report);
    close(fd);
    if (status == RMEC_NO_MEMORY)
        return REFUSE("out of memory");
    if (status)
        return classify(archive, status == RMEC_BAD_FRAGMENT ? NO_HEADER : UNKNOWN_HEADER,
                        report.message);
    return classify(archive, HAS_HEADER, NULL);
}

void archive_close(struct archive *archive)
{
    if (archive->path && archive->fd >= 0)
        close(archive->fd);
    free(archive->path);
    free(archive->remark);
}

static bool sets_an_example(const struct archive *archive)
{
    return archive->kind == HAS_HEADER && archive->verdict != FOREIGN;
}

const struct archive *archive_typical(struct archive *const *archives, size_t count)
{
    const struct archive *typical = NULL;
    for (size_t i = 0, most = 0; i < count && 2 * most <= count; i++) {
        const struct stat *a = &archives[i]->status;
        size_t alike = 0;
        for (size_t j = 0; j < count && sets_an_example(archives[i]); j++) {
            const struct stat *b = &archives[j]->status;
            alike += sets_an_example(archives[j]) && a->st_mode == b->st_mode &&
                     a->st_uid == b->st_uid && a->st_gid == b->st_gid;
        }
        if (alike > most) {
            most = alike;
            typical = archives[i];
        }
    }
    return typical;
}

bool archive_is_debris(const struct archive *archive, uint64_t length)
{
    if (archive->kind != NO_HEADER)
        return false;
    if (archive_length(archive) == 0 || archive_length(archive) == length)
        return true;
    return is_conventional(archive) &&
           (!archive->link || archive_length(archive) < RMEC_HEADER_SIZE);
}

bool spare_archive(const char *path, size_t size)
{
    struct archive archive;
    if (strcmp(path, "-") == 0)
        return true;
    bool ok = archive_sight(&archive, path, NULL);
    bool exists = archive.kind != ABSENT && archive.kind != SPECIAL;
    uint64_t offset = size;
    if (ok && archive.kind == NO_HEADER)
        archive.fd = archive_open(path, &archive.status);
    if (ok && (archive.kind >= UNKNOWN_HEADER || (exists && is_conventional(&archive)) ||
               archive_search(archive.fd, &offset, size, &archive.info)))
        ok = REFUSE("%s holds fragments; choose another name for the result", path);
    archive_close(&archive);
    return ok;
}

bool archive_set_aside(const char *path)
{
    char aside[PATH_MAX + 32];
    struct stat status;
    unsigned number = 0;
    do
        snprintf(aside, sizeof aside, "%s.foreign%u", path, ++number);
    while (lstat(aside, &status) == 0);
    if (rename(path, aside) != 0)
        return refuse_errno("move", path);
    say("kept what was in %s as %s", path, aside);
    return true;
}

bool is_set_aside(const char *name)
{
    return fnmatch("*.foreign+([0-9])", name, FNM_EXTMATCH) == 0;
}
