/* A directory of archives, one for each fragment index. Each call that fails says why. */
#ifndef RMEC_COMMAND_DIRECTORY_H
#define RMEC_COMMAND_DIRECTORY_H

#include <rmec.h>

#include "paths.h"
#include "permissions.h"

struct directory {
    const char *path;
    int fd; /* a writer's, which holds the lock */
    struct stat status;
    bool created;
};

enum access {
    FOR_READING,
    FOR_WRITING, /* keeps other writers out, and removes what a killed one left */
    FOR_CREATING /* the same, and makes the directory if need be */
};

/* Close it whatever the result. */
bool directory_open(struct directory *directory, const char *path, enum access access);

/* Also removes a directory that was made for nothing. */
void directory_close(struct directory *directory);

/* A directory that root has just made for a user's archives becomes theirs, so they can repair. */
void directory_give(const struct directory *directory, const struct permissions *permissions);

struct path archive_path(const struct directory *directory, unsigned index);

/* Whether anything has that archive's name, but for a link to where it should go. */
bool archive_exists(const struct directory *directory, unsigned index);

#endif
