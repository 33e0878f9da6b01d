/* The environment variables that the library reads. getenv races with setenv in another thread, so
 * a thread may take a copy while it holds its host's lock: see rmec_environment_capture. */
#ifndef RMEC_BASE_ENVIRONMENT_H
#define RMEC_BASE_ENVIRONMENT_H

enum variable {
    VARIABLE_KERNEL,
    VARIABLE_JIT,
    VARIABLE_LEGACY_CRC,
    VARIABLES
};

/* Empty if it is not set. */
const char *environment_get(enum variable variable);

#endif
