#include "codes/code.h"

#include <stdlib.h>

#include "codes/families.h"

bool code_init(struct code *code, const struct spec *spec)
{
    *code = (struct code){
        .spec = *spec, .n = spec->k + spec->m, .k = spec->k, .m = spec->m, .w = spec->w};
    spec_format(spec, code->text);
    if (!gf_init(&code->field, code->w))
        return false;
    code->parity_check = calloc((size_t)code->m * code->n, sizeof *code->parity_check);
    if (!code->parity_check)
        return false;
    for (unsigned row = 0; row < code->m; row++)
        code_check_row(code, row)[code->k + row] = 1;
    return spec_is_ours(spec) ? reed_muller_build(code) : foreign_build(code);
}

void code_free(struct code *code)
{
    gf_free(&code->field);
    free(code->parity_check);
    code->parity_check = NULL;
}
