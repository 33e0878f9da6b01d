/* The files that a command line names, itself or by their directories, after a first look. */
#ifndef RMEC_COMMAND_CATALOG_H
#define RMEC_COMMAND_CATALOG_H

#include "../files/directory.h"
#include "archive.h"

struct catalog {
    const char *name; /* for messages */
    bool one_directory;
    struct directory *directories;
    size_t directory_count;
    struct archive *files; /* in the order given, and within a directory by name */
    struct archive *end;
    size_t capacity;
};

/* `code` may be NULL. Says why if it fails. Close it whatever the result. */
bool catalog_open(struct catalog *catalog, char *const *operands, size_t count,
                  const struct rmec_code *code, enum access access);
void catalog_close(struct catalog *catalog);

/* The entry with this name, however its directory is spelled; NULL if there is none. */
const struct archive *catalog_find(const struct catalog *catalog, const char *path);

#endif
