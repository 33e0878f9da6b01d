#include "helper.h"

static PyObject *take_trace(const Py_buffer *fragment, const Py_buffer *query)
{
    struct rmec_report report;
    size_t size = 0;
    /* Where this fails, so does rmec_trace, which can say more of the cause. */
    (void)rmec_trace_size(query->buf, (size_t)query->len, (size_t)fragment->len, &size, &report);
    PyObject *trace = PyBytes_FromStringAndSize(NULL, (Py_ssize_t)size);
    if (!trace)
        return NULL;
    char *start = PyBytes_AsString(trace);
    PyThreadState *state = unlock_for((size_t)fragment->len);
    enum rmec_status status = rmec_trace(query->buf, (size_t)query->len, fragment->buf,
                                         (size_t)fragment->len, start, size, &size, &report);
    relock(state);
    return result_or_error(trace, status, &report);
}

PyObject *py_trace(PyObject *Py_UNUSED(module), PyObject *args)
{
    struct views views;
    PyObject *trace = NULL;
    if (views_open(&views, args))
        trace = views.count == 2
                    ? take_trace(&views.held[0], &views.held[1])
                    : PyErr_Format(PyExc_TypeError, "trace takes a fragment and a query");
    views_close(&views);
    return trace;
}

/* For the calls that take a fragment's size and a query. */
static PyObject *ask_about_query(PyObject *args, PyObject *(*answer)(size_t, const Py_buffer *))
{
    uint32_t fragment_size;
    PyObject *object;
    Py_buffer query;
    if (!PyArg_ParseTuple(args, "O&O", to_uint32, &fragment_size, &object) ||
        !view_open(&query, object))
        return NULL;
    PyObject *result = answer(fragment_size, &query);
    PyBuffer_Release(&query);
    return result;
}

static PyObject *find_trace_size(size_t fragment_size, const Py_buffer *query)
{
    struct rmec_report report;
    size_t size;
    enum rmec_status status =
        rmec_trace_size(query->buf, (size_t)query->len, fragment_size, &size, &report);
    return status ? raise_error(status, &report) : PyLong_FromSize_t(size);
}

PyObject *py_trace_size(PyObject *Py_UNUSED(module), PyObject *args)
{
    return ask_about_query(args, find_trace_size);
}

/* [(offset, length)] */
static PyObject *list_extents(const struct rmec_extent *extents, size_t count)
{
    PyObject *list = PyList_New((Py_ssize_t)count);
    for (size_t i = 0; list && i < count; i++) {
        PyObject *pair =
            Py_BuildValue("nn", (Py_ssize_t)extents[i].offset, (Py_ssize_t)extents[i].length);
        if (pair)
            PyList_SetItem(list, (Py_ssize_t)i, pair);
        else
            Py_CLEAR(list);
    }
    return list;
}

static PyObject *find_extents(size_t fragment_size, const Py_buffer *query)
{
    struct rmec_report report;
    size_t count = 0;
    enum rmec_status status =
        rmec_extents(query->buf, (size_t)query->len, fragment_size, NULL, 0, &count, &report);
    if (status && status != RMEC_NO_ROOM)
        return raise_error(status, &report);
    struct rmec_extent *extents = PyMem_Malloc(count * sizeof *extents);
    if (!extents)
        return PyErr_NoMemory();
    status = rmec_extents(query->buf, (size_t)query->len, fragment_size, extents, count, &count,
                          &report);
    PyObject *list = status ? raise_error(status, &report) : list_extents(extents, count);
    PyMem_Free(extents);
    return list;
}

PyObject *py_extents(PyObject *Py_UNUSED(module), PyObject *args)
{
    return ask_about_query(args, find_extents);
}
