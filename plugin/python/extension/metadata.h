/* What liberasurecode_get_fragment_metadata gives, for the PyECLib driver. */
#ifndef RMEC_EXTENSION_METADATA_H
#define RMEC_EXTENSION_METADATA_H

#include "convert.h"

PyObject *py_metadata(PyObject *module, PyObject *fragment);

#endif
