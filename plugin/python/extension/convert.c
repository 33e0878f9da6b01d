#include "convert.h"

#define CODE_CAPSULE "rmec.code"
#define PLAN_CAPSULE "rmec.plan"

#define WORTH_UNLOCKING 16384

PyObject *raise_error(enum rmec_status status, const struct rmec_report *report)
{
    PyObject *errors = PyImport_ImportModule("rmec.errors");
    if (!errors)
        return NULL;
    /* A message may quote a spec that was cut in the middle of a character. */
    PyObject *error = PyObject_CallMethod(
        errors, "_for_status", "iNN", (int)status,
        PyUnicode_DecodeUTF8(report->message, (Py_ssize_t)strlen(report->message), "replace"),
        from_set(&report->bad));
    if (error)
        PyErr_SetObject((PyObject *)Py_TYPE(error), error);
    Py_XDECREF(error);
    Py_DECREF(errors);
    return NULL;
}

PyObject *raise_message(enum rmec_status status, const char *message)
{
    struct rmec_report report = {0};
    snprintf(report.message, sizeof report.message, "%s", message);
    return raise_error(status, &report);
}

PyObject *result_or_error(PyObject *result, enum rmec_status status,
                          const struct rmec_report *report)
{
    if (!status)
        return result;
    Py_DECREF(result);
    return raise_error(status, report);
}

int to_code(PyObject *capsule, void *code)
{
    return (*(struct rmec_code **)code = PyCapsule_GetPointer(capsule, CODE_CAPSULE)) != NULL;
}

int to_plan(PyObject *capsule, void *plan)
{
    return (*(struct rmec_plan **)plan = PyCapsule_GetPointer(capsule, PLAN_CAPSULE)) != NULL;
}

static bool add_index(struct rmec_set *set, PyObject *item)
{
    Py_ssize_t index = PyNumber_AsSsize_t(item, NULL);
    if (index == -1 && PyErr_Occurred())
        return false;
    if (index >= 0 && index < RMEC_MAX_FRAGMENTS)
        return rmec_set_add(set, (unsigned)index);
    struct rmec_report report = {0};
    snprintf(report.message, sizeof report.message, "no code has a fragment %zd", index);
    raise_error(RMEC_INVALID, &report);
    return false;
}

int to_set(PyObject *iterable, void *set)
{
    *(struct rmec_set *)set = (struct rmec_set){{0}};
    PyObject *items = PySequence_Tuple(iterable);
    bool ok = items != NULL;
    for (Py_ssize_t i = 0; ok && i < PyTuple_Size(items); i++)
        ok = add_index(set, PyTuple_GetItem(items, i));
    Py_XDECREF(items);
    return ok;
}

int to_uint32(PyObject *number, void *value)
{
    int overflow;
    PyObject *whole = PyNumber_Index(number);
    if (!whole)
        return false;
    long long wide = PyLong_AsLongLongAndOverflow(whole, &overflow);
    Py_DECREF(whole);
    *(uint32_t *)value = (uint32_t)wide;
    if (wide >= 0 && wide <= UINT32_MAX)
        return true;
    raise_message(RMEC_INVALID, "a size or a version must be 0 to 2^32 - 1");
    return false;
}

static void destroy_code(PyObject *capsule)
{
    rmec_code_destroy(PyCapsule_GetPointer(capsule, CODE_CAPSULE));
}

PyObject *from_code(struct rmec_code *code)
{
    PyObject *capsule = PyCapsule_New(code, CODE_CAPSULE, destroy_code);
    if (!capsule)
        rmec_code_destroy(code);
    return capsule;
}

static void destroy_plan(PyObject *capsule)
{
    rmec_plan_destroy(PyCapsule_GetPointer(capsule, PLAN_CAPSULE));
    Py_XDECREF((PyObject *)PyCapsule_GetContext(capsule));
}

PyObject *from_plan(struct rmec_plan *plan, PyObject *code)
{
    PyObject *capsule = PyCapsule_New(plan, PLAN_CAPSULE, destroy_plan);
    if (!capsule) {
        rmec_plan_destroy(plan);
        return NULL;
    }
    Py_INCREF(code);
    PyCapsule_SetContext(capsule, code);
    return capsule;
}

PyObject *from_set(const struct rmec_set *set)
{
    PyObject *list = PyList_New(0);
    SET_FOR_EACH (index, set) {
        PyObject *number = list ? PyLong_FromUnsignedLong(index) : NULL;
        if (!number || PyList_Append(list, number) != 0)
            Py_CLEAR(list);
        Py_XDECREF(number);
    }
    return list;
}

PyObject *from_buffer(struct rmec_buffer buffer)
{
    return PyBytes_FromStringAndSize(buffer.data, (Py_ssize_t)buffer.size);
}

bool view_open(Py_buffer *view, PyObject *object)
{
    if (PyObject_GetBuffer(object, view, PyBUF_SIMPLE) == 0)
        return true;
    if (!PyObject_CheckBuffer(object))
        return false;
    PyErr_Clear();
    PyObject *copy = PyBytes_FromObject(object);
    bool ok = copy && PyObject_GetBuffer(copy, view, PyBUF_SIMPLE) == 0;
    Py_XDECREF(copy);
    return ok;
}

bool views_open(struct views *views, PyObject *iterable)
{
    *views = (struct views){0};
    PyObject *items = PySequence_Tuple(iterable);
    if (!items)
        return false;
    size_t count = (size_t)PyTuple_Size(items);
    views->held = PyMem_Malloc(count * sizeof *views->held);
    views->buffers = PyMem_Malloc(count * sizeof *views->buffers);
    bool ok = views->held && views->buffers;
    if (!ok)
        PyErr_NoMemory();
    while (ok && views->count < count) {
        Py_buffer *view = &views->held[views->count];
        ok = view_open(view, PyTuple_GetItem(items, (Py_ssize_t)views->count));
        if (ok) {
            views->buffers[views->count++] = (struct rmec_buffer){view->buf, (size_t)view->len};
            views->total += (size_t)view->len;
        }
    }
    Py_DECREF(items);
    return ok;
}

void views_close(struct views *views)
{
    for (size_t i = 0; i < views->count; i++)
        PyBuffer_Release(&views->held[i]);
    PyMem_Free(views->held);
    PyMem_Free(views->buffers);
}

PyObject *outputs_new(size_t count, size_t size, void **starts)
{
    PyObject *list = PyList_New((Py_ssize_t)count);
    for (size_t i = 0; list && i < count; i++) {
        PyObject *bytes = PyBytes_FromStringAndSize(NULL, (Py_ssize_t)size);
        if (!bytes) {
            Py_DECREF(list);
            return NULL;
        }
        starts[i] = PyBytes_AsString(bytes);
        PyList_SetItem(list, (Py_ssize_t)i, bytes);
    }
    return list;
}

PyThreadState *unlock_for(size_t bytes)
{
    rmec_environment_capture();
    return bytes >= WORTH_UNLOCKING ? PyEval_SaveThread() : NULL;
}

void relock(PyThreadState *state)
{
    if (state)
        PyEval_RestoreThread(state);
}
