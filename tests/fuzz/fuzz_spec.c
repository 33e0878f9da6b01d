#include "fuzz.h"

/* A spec that is accepted has a usual spelling, which names the same code. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text = strndup((const char *)data, size);
    struct rmec_code *code;
    struct rmec_code *again;
    struct rmec_report report;
    enum rmec_status status = rmec_code_create(text, &code, &report);
    free(text);
    if (status) {
        require(status == RMEC_BAD_SPEC && report.message[0]);
        return 0;
    }
    require(!rmec_code_create(rmec_code_spec(code), &again, NULL));
    require(strcmp(rmec_code_spec(code), rmec_code_spec(again)) == 0);
    require(rmec_code_k(code) == rmec_code_k(again) && rmec_code_k(code) < rmec_code_n(code));
    require(rmec_code_distance(code) >= 2 && rmec_code_n(code) <= RMEC_MAX_FRAGMENTS);
    rmec_code_destroy(code);
    rmec_code_destroy(again);
    return 0;
}
