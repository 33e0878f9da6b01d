#include "scalar/scalar.h"

#include <stdlib.h>

#include "codes/relations.h"
#include "scalar/cross_check.h"
#include "scalar/solver.h"

static bool open_code(struct rmec_code *handle)
{
    struct code *code = handle->algebra = malloc(sizeof *code);
    if (!code || !code_init(code, &handle->spec))
        return false;
    handle->distance = code->distance;
    handle->cache = cache_create(solver_recipe(code));
    return handle->cache != NULL;
}

static void close_code(struct rmec_code *handle)
{
    cache_destroy(handle->cache);
    if (handle->algebra)
        code_free(handle->algebra);
    free(handle->algebra);
}

static bool independent(const struct rmec_code *handle, struct rmec_set present,
                        struct rmec_set *subset)
{
    return independent_subset(scalar_code(handle), present, subset);
}

const struct family scalar_family = {
    .open = open_code,
    .close = close_code,
    .independent = independent,
    .needed = scalar_needed,
    .encode = scalar_encode,
    .recover = scalar_recover,
    .verify = scalar_verify,
    .plan = scalar_plan,
    .prove = scalar_prove,
    .forget = scalar_forget,
    .trace = scalar_trace,
    .rebuild = scalar_rebuild,
    .judge = scalar_judge,
};
