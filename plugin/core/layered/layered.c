#include "layered/layered.h"

#include <stdlib.h>

#include "base/set.h"
#include "layered/circuit.h"

static bool open_code(struct rmec_code *code)
{
    const struct spec *spec = &code->spec;
    struct layers *layers = code->algebra = malloc(sizeof *layers);
    if (!layers || !layers_init(layers, spec, couplings_frozen(spec->m, spec->digits)))
        return false;
    code->distance = spec->m + 1;
    code->cache = cache_create(circuit_recipe(layers));
    return code->cache != NULL;
}

static void close_code(struct rmec_code *code)
{
    cache_destroy(code->cache);
    if (code->algebra)
        layers_free(code->algebra);
    free(code->algebra);
}

static bool independent(const struct rmec_code *code, struct rmec_set present,
                        struct rmec_set *subset)
{
    *subset = set_first(present, code->k);
    return true;
}

static void forget(void *proof)
{
    cache_release(proof);
}

const struct family layered_family = {
    .open = open_code,
    .close = close_code,
    .independent = independent,
    .needed = layered_needed,
    .encode = layered_encode,
    .recover = layered_recover,
    .verify = layered_verify,
    .check = layered_check,
    .plan = layered_plan,
    .prove = layered_prove,
    .forget = forget,
    .trace = layered_trace,
    .rebuild = layered_rebuild,
    .judge = layered_judge,
};
