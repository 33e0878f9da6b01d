#include "catalog.h"

#include <dirent.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "../files/output.h"
#include "../terminal/terminal.h"

static bool add_file(struct catalog *catalog, const char *path, bool listed,
                     const struct rmec_code *code)
{
    size_t count = catalog->files ? (size_t)(catalog->end - catalog->files) : 0;
    if (!catalog->files || count == catalog->capacity) {
        catalog->capacity = 2 * count + 16;
        struct archive *files = realloc(catalog->files, catalog->capacity * sizeof *files);
        if (!files)
            return REFUSE("out of memory");
        catalog->files = files;
        catalog->end = files + count;
    }
    struct archive *file = catalog->end++;
    bool ok = archive_sight(file, path, code);
    file->listed = listed;
    return ok;
}

static int may_be_an_archive(const struct dirent *entry)
{
    const char *name = entry->d_name;
    return strcmp(name, ".") != 0 && strcmp(name, "..") != 0 && !is_unfinished(name) &&
           !is_set_aside(name);
}

static bool add_directory(struct catalog *catalog, const char *path, const struct stat *status,
                          const struct rmec_code *code, enum access access)
{
    for (size_t i = 0; i < catalog->directory_count; i++)
        if (same_file(status, &catalog->directories[i].status))
            return true;
    if (!directory_open(&catalog->directories[catalog->directory_count++], path, access))
        return false;
    struct dirent **entries;
    int count = scandir(path, &entries, may_be_an_archive, versionsort);
    if (count < 0)
        return refuse_errno("read", path);
    bool ok = true;
    for (int i = 0; i < count; i++) {
        ok = ok && add_file(catalog, path_join(path, entries[i]->d_name).text, false, code);
        free(entries[i]);
    }
    free(entries);
    return ok;
}

bool catalog_open(struct catalog *catalog, char *const *operands, size_t count,
                  const struct rmec_code *code, enum access access)
{
    *catalog = (struct catalog){.name = count == 1 ? operands[0] : "the list",
                                .directories = calloc(count, sizeof *catalog->directories)};
    if (!catalog->directories)
        return REFUSE("out of memory");
    bool directories = false;
    for (size_t i = 0; i < count; i++) {
        struct stat status;
        directories |= stat(operands[i], &status) == 0 && S_ISDIR(status.st_mode);
    }
    for (size_t i = 0; i < count; i++) {
        struct stat status;
        bool found = stat(operands[i], &status) == 0;
        if (!found && strcmp(operands[i], "-") == 0)
            return REFUSE("archives cannot come from standard input; name them or their directory");
        /* Among directories it is likely one too, and no name for an archive. */
        if (!found && (count == 1 || (directories && access != FOR_READING)))
            return refuse_errno("open", operands[i]);
        /* In a list, a disk that cannot be read is one more loss. */
        bool directory = found && S_ISDIR(status.st_mode);
        if (directory && count > 1 && euidaccess(operands[i], R_OK | X_OK) != 0)
            refuse_errno("read", operands[i]);
        else if (!(directory ? add_directory(catalog, operands[i], &status, code, access)
                             : add_file(catalog, operands[i], true, code)))
            return false;
    }
    catalog->one_directory = count == 1 && catalog->directory_count == 1;
    return true;
}

void catalog_close(struct catalog *catalog)
{
    for (struct archive *file = catalog->files; file < catalog->end; file++)
        archive_close(file);
    for (size_t i = 0; i < catalog->directory_count; i++)
        directory_close(&catalog->directories[i]);
    free(catalog->files);
    free(catalog->directories);
}

const struct archive *catalog_find(const struct catalog *catalog, const char *path)
{
    for (const struct archive *file = catalog->files; file < catalog->end; file++)
        if (same_path(file->path, path))
            return file;
    return NULL;
}
