/* Files that appear under their final name whole, or not at all. A link is never replaced: the file
 * goes where it points. Each call that fails says why. */
#ifndef RMEC_COMMAND_OUTPUT_H
#define RMEC_COMMAND_OUTPUT_H

#include "permissions.h"

struct output;

/* Makes a signal remove the unfinished files, and a full disk or closed pipe an ordinary error. */
void output_guard_signals(void);

/* "-" is standard output. That, and a device, pipe or open descriptor at `path`, are written
 * directly. A file that exists keeps its permissions, and a new one gets `permissions`. */
struct output *output_open(const char *path, const struct permissions *permissions);

/* Always a plain file with `permissions`, since an archive must be there to read again. */
struct output *output_open_archive(const char *path, const struct permissions *permissions);

/* Copies the attributes that programs keep beside a file, as Swift does an object's metadata. */
bool output_keep_attributes(struct output *output, const char *original);

/* The name that a commit will give it, or NULL if it is written directly. */
const char *output_replaces(const struct output *output);

bool output_write(struct output *output, const void *bytes, size_t size);

/* Puts all of them on the disk. Skips NULL entries. */
bool outputs_flush(struct output *const *outputs, size_t count);

/* Does that, and only then gives them their names. */
bool outputs_commit(struct output *const *outputs, size_t count);

/* Frees them, removes those that were not committed, and leaves NULL entries. */
void outputs_close(struct output **outputs, size_t count);

/* Makes the names in the directory part of `path` outlast a power cut. */
bool sync_directory_of(const char *path);

/* Whether this is the name of a file that is being written, or that a killed writer left. */
bool is_unfinished(const char *name);

/* Removes what killed writers left in a directory, under names that start with `prefix`. */
void remove_leftovers(const char *directory, const char *prefix);

#endif
