/* Files that appear under their final name whole, or not at all. Each call that fails says why. */
#ifndef RMEC_COMMAND_OUTPUT_H
#define RMEC_COMMAND_OUTPUT_H

#include <stdbool.h>
#include <stddef.h>

/* Part of the name of every file that is still being written. */
#define TEMPORARY_MARK ".rmec-"

struct output;

/* Makes a signal remove the unfinished files, and a full disk or closed pipe an ordinary error. */
void output_guard_signals(void);

/* "-" is standard output. That, and a device or pipe at `path`, are written directly. */
struct output *output_open(const char *path);

/* Always a new regular file. It replaces whatever has the name or, with `follow`, the file that a
 * link there leads to, such as one on another disk. */
struct output *output_open_file(const char *path, bool follow);

bool output_write(struct output *output, const void *bytes, size_t size);

/* Makes the names in the directory part of `path` outlast a power cut. */
bool sync_directory_of(const char *path);

/* Puts all of them on the disk, and only then gives them their names. Skips NULL entries. */
bool outputs_commit(struct output *const *outputs, size_t count);

/* Frees them, and removes those that were not committed. Skips NULL entries. */
void outputs_close(struct output *const *outputs, size_t count);

#endif
