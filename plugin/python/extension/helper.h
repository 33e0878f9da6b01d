/* The module's functions for a helper, which has a query and no code. */
#ifndef RMEC_EXTENSION_HELPER_H
#define RMEC_EXTENSION_HELPER_H

#include "convert.h"

PyObject *py_trace(PyObject *module, PyObject *args);
PyObject *py_trace_size(PyObject *module, PyObject *args);
PyObject *py_extents(PyObject *module, PyObject *args);

#endif
