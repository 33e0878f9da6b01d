/* Python's stable ABI as of 3.9, so that one build serves every later Python. */
#ifndef RMEC_EXTENSION_ABI_H
#define RMEC_EXTENSION_ABI_H

/* Use no format with #: built against 3.13, it fails on earlier Pythons. */
#define Py_LIMITED_API 0x03090000
#include <Python.h>

/* The buffer protocol joined that ABI in 3.11, just as 3.9 and 3.10 already export it. Their
 * headers, and later ones at this floor, only hide it. */
#ifndef PyBUF_SIMPLE
#define PyBUF_SIMPLE 0

typedef struct {
    void *buf;
    PyObject *obj;
    Py_ssize_t len;
    Py_ssize_t itemsize;
    int readonly;
    int ndim;
    char *format;
    Py_ssize_t *shape;
    Py_ssize_t *strides;
    Py_ssize_t *suboffsets;
    void *internal;
} Py_buffer;

PyAPI_FUNC(int) PyObject_CheckBuffer(PyObject *object);
PyAPI_FUNC(int) PyObject_GetBuffer(PyObject *object, Py_buffer *view, int flags);
PyAPI_FUNC(void) PyBuffer_Release(Py_buffer *view);
#endif

/* Py_RETURN_NONE in the headers of 3.12 takes no reference, which earlier Pythons need. */
static inline PyObject *new_none(void)
{
    Py_IncRef(Py_None);
    return Py_None;
}

#endif
