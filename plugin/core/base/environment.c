#include "base/environment.h"

#include <stdlib.h>

#include <rmec.h>

#include "base/base.h"

/* Longer than any value with a meaning, so one that is cut short gains none. */
#define LONGEST_VALUE 47

static const char *const names[VARIABLES] = {
    [VARIABLE_KERNEL] = "RMEC_KERNEL",
    [VARIABLE_JIT] = "RMEC_JIT",
    [VARIABLE_LEGACY_CRC] = "LIBERASURECODE_WRITE_LEGACY_CRC",
};

static _Thread_local struct {
    bool taken;
    char value[VARIABLES][LONGEST_VALUE + 1];
} copy;

static const char *read_live(enum variable variable)
{
    const char *value = getenv(names[variable]);
    return value ? value : "";
}

const char *environment_get(enum variable variable)
{
    return copy.taken ? copy.value[variable] : read_live(variable);
}

void rmec_environment_capture(void)
{
    for (enum variable variable = 0; variable < VARIABLES; variable++) {
        const char *value = read_live(variable);
        size_t length = strnlen(value, LONGEST_VALUE);
        memcpy(copy.value[variable], value, length);
        copy.value[variable][length] = '\0';
    }
    copy.taken = true;
}
