/* Between Python's objects and librmec's. Each call that fails has set an exception. */
#ifndef RMEC_EXTENSION_CONVERT_H
#define RMEC_EXTENSION_CONVERT_H

#include "abi.h"

#include <stdio.h>
#include <string.h>

#include "base/set.h"

/* Raises the rmec.Error for `status`, and returns NULL. */
PyObject *raise_error(enum rmec_status status, const struct rmec_report *report);
PyObject *raise_message(enum rmec_status status, const char *message);

/* Returns `result` on success; otherwise drops it and raises. */
PyObject *result_or_error(PyObject *result, enum rmec_status status,
                          const struct rmec_report *report);

/* For the O& format. */
int to_code(PyObject *capsule, void *code);
int to_plan(PyObject *capsule, void *plan);
int to_set(PyObject *iterable, void *set);
int to_uint32(PyObject *number, void *value); /* the I format would wrap around */

/* These take ownership. A plan keeps the capsule of its code alive, as its context. */
PyObject *from_code(struct rmec_code *code);
PyObject *from_plan(struct rmec_plan *plan, PyObject *code);

PyObject *from_set(const struct rmec_set *set);
PyObject *from_buffer(struct rmec_buffer buffer);

/* Any object with a buffer. One that is not contiguous is copied. */
bool view_open(Py_buffer *view, PyObject *object);

struct views {
    size_t count;
    size_t total; /* bytes */
    Py_buffer *held;
    struct rmec_buffer *buffers;
};

/* Opens each item of an iterable. Close them whatever the result. */
bool views_open(struct views *views, PyObject *iterable);
void views_close(struct views *views);

/* A list of `count` bytes objects, for the caller to write through `starts`. */
PyObject *outputs_new(size_t count, size_t size, void **starts);

/* Lets other threads run, unless the work on `bytes` is over before they could. Those may change
 * the environment, so the library gets its copy first: no call may let go of the GIL otherwise. */
#define LONG_WORK SIZE_MAX
PyThreadState *unlock_for(size_t bytes);
void relock(PyThreadState *state);

#endif
