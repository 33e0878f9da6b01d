/* The module's functions that work on buffers. _rmec.pyi has their signatures. */
#ifndef RMEC_EXTENSION_DATA_H
#define RMEC_EXTENSION_DATA_H

#include "convert.h"

PyObject *py_encode(PyObject *module, PyObject *args);
PyObject *py_decode(PyObject *module, PyObject *args);
PyObject *py_reconstruct(PyObject *module, PyObject *args);
PyObject *py_rebuild(PyObject *module, PyObject *args);
PyObject *py_verify(PyObject *module, PyObject *args);
PyObject *py_verify_traces(PyObject *module, PyObject *args);
PyObject *py_inspect(PyObject *module, PyObject *fragment);
PyObject *py_restamp(PyObject *module, PyObject *args);

#endif
