/* Executable memory. No page is ever writable and executable at once. */
#ifndef RMEC_KERNELS_JIT_PAGES_H
#define RMEC_KERNELS_JIT_PAGES_H

#include <stdbool.h>
#include <stddef.h>

/* For all programs together. */
#define MOST_CODE_BYTES ((size_t)32 << 20)

/* A copy of `code` that can run. NULL at the limit, if memory runs out, or if the system forbids.
 */
void *pages_create(const void *code, size_t size);
void pages_destroy(void *pages, size_t size);

/* Whether `size` more bytes are within the limit, and the system has never forbidden any. */
bool pages_available(size_t size);

size_t pages_bytes_in_use(void);

#endif
