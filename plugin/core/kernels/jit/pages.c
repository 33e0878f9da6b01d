#include "kernels/jit/pages.h"

#include <errno.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/base.h"

static atomic_size_t in_use;

/* A security module logs each refusal, so one is enough. */
static atomic_bool forbidden;

static size_t whole_pages(size_t size)
{
    return round_up(size, (size_t)sysconf(_SC_PAGESIZE));
}

static bool reserve(size_t size)
{
    size_t before = atomic_load(&in_use);
    while (before + size <= MOST_CODE_BYTES)
        if (atomic_compare_exchange_weak(&in_use, &before, before + size))
            return true;
    return false;
}

void *pages_create(const void *code, size_t size)
{
    size_t mapped = whole_pages(size);
    if (!reserve(mapped))
        return NULL;
    char *pages = mmap(NULL, mapped, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (pages == MAP_FAILED) {
        atomic_fetch_sub(&in_use, mapped);
        return NULL;
    }
    memcpy(pages, code, size);
    __builtin___clear_cache(pages, pages + size);
    if (mprotect(pages, mapped, PROT_READ | PROT_EXEC) == 0)
        return pages;
    if (errno != ENOMEM)
        atomic_store(&forbidden, true);
    pages_destroy(pages, size);
    return NULL;
}

void pages_destroy(void *pages, size_t size)
{
    if (munmap(pages, whole_pages(size)) == 0)
        atomic_fetch_sub(&in_use, whole_pages(size));
}

bool pages_available(size_t size)
{
    return !atomic_load(&forbidden) && atomic_load(&in_use) + whole_pages(size) <= MOST_CODE_BYTES;
}

size_t pages_bytes_in_use(void)
{
    return atomic_load(&in_use);
}
