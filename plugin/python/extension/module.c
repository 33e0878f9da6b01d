/* rmec._rmec: codes, plans, and the table of functions. _rmec.pyi has their signatures. */
#include "data.h"
#include "helper.h"
#include "metadata.h"

static PyObject *py_code(PyObject *Py_UNUSED(module), PyObject *args)
{
    const char *spec;
    if (!PyArg_ParseTuple(args, "s", &spec))
        return NULL;
    struct rmec_code *code;
    struct rmec_report report;
    PyThreadState *state = unlock_for(LONG_WORK);
    enum rmec_status status = rmec_code_create(spec, &code, &report);
    relock(state);
    if (status)
        return raise_error(status, &report);
    PyObject *capsule = from_code(code);
    return capsule
               ? Py_BuildValue("NsIIIIIN", capsule, rmec_code_spec(code), rmec_code_n(code),
                               rmec_code_k(code), rmec_code_distance(code), rmec_code_planes(code),
                               rmec_code_slices(code), from_buffer(rmec_code_witness_query(code)))
               : NULL;
}

static PyObject *py_fragment_size(PyObject *Py_UNUSED(module), PyObject *args)
{
    struct rmec_code *code;
    Py_ssize_t data_size;
    if (!PyArg_ParseTuple(args, "O&n", to_code, &code, &data_size))
        return NULL;
    return PyLong_FromSize_t(rmec_fragment_size(code, (size_t)data_size));
}

static PyObject *py_fragments_needed(PyObject *Py_UNUSED(module), PyObject *args)
{
    struct rmec_code *code;
    struct rmec_set lost;
    struct rmec_set unavailable;
    if (!PyArg_ParseTuple(args, "O&O&O&", to_code, &code, to_set, &lost, to_set, &unavailable))
        return NULL;
    struct rmec_set needed;
    struct rmec_report report;
    PyThreadState *state = unlock_for(LONG_WORK);
    enum rmec_status status = rmec_fragments_needed(code, &lost, &unavailable, &needed, &report);
    relock(state);
    return status ? raise_error(status, &report) : from_set(&needed);
}

static PyObject *py_shortfall(PyObject *Py_UNUSED(module), PyObject *args)
{
    struct rmec_code *code;
    struct rmec_set present;
    if (!PyArg_ParseTuple(args, "O&O&", to_code, &code, to_set, &present))
        return NULL;
    unsigned shortfall;
    struct rmec_report report;
    PyThreadState *state = unlock_for((size_t)rmec_code_n(code) * rmec_code_n(code));
    enum rmec_status status = rmec_shortfall(code, &present, &shortfall, &report);
    relock(state);
    return status ? raise_error(status, &report) : PyLong_FromUnsignedLong(shortfall);
}

/* [(index, bits, query)] */
static PyObject *list_helpers(const struct rmec_plan *plan)
{
    PyObject *helpers = PyList_New(0);
    for (unsigned index = 0; helpers && index < RMEC_MAX_FRAGMENTS; index++) {
        struct rmec_buffer query = rmec_plan_query(plan, index);
        if (!query.size)
            continue;
        PyObject *helper =
            Py_BuildValue("IIN", index, rmec_plan_bits(plan, index), from_buffer(query));
        if (!helper || PyList_Append(helpers, helper) != 0)
            Py_CLEAR(helpers);
        Py_XDECREF(helper);
    }
    return helpers;
}

static PyObject *py_plan(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *owner;
    struct rmec_code *code;
    struct rmec_loss loss = {0};
    PyObject *packed;
    int choice[3];
    unsigned char query_version;
    if (!PyArg_ParseTuple(args, "OO&O&SiiiIb", &owner, to_set, &loss.lost, to_set,
                          &loss.unavailable, &packed, &choice[0], &choice[1], &choice[2],
                          &loss.subfield, &query_version) ||
        !to_code(owner, &code))
        return NULL;
    uint32_t costs[RMEC_MAX_FRAGMENTS];
    size_t packed_size = rmec_code_n(code) * sizeof *costs;
    if ((size_t)PyBytes_Size(packed) != packed_size)
        return PyErr_Format(PyExc_ValueError, "a plan takes n packed costs");
    loss.costs = memcpy(costs, PyBytes_AsString(packed), packed_size);
    loss.scheme = (enum rmec_scheme)choice[0];
    loss.goal = (enum rmec_goal)choice[1];
    loss.witnesses = (enum rmec_witnesses)choice[2];
    loss.query_version = query_version;

    struct rmec_plan *plan;
    struct rmec_report report;
    PyThreadState *state = unlock_for(LONG_WORK);
    enum rmec_status status = rmec_plan_create(code, &loss, &plan, &report);
    relock(state);
    if (status)
        return raise_error(status, &report);
    PyObject *capsule = from_plan(plan, owner);
    return capsule ? Py_BuildValue("NNddOs", capsule, list_helpers(plan), rmec_plan_traffic(plan),
                                   rmec_plan_disk_traffic(plan),
                                   rmec_plan_verifies(plan) ? Py_True : Py_False,
                                   rmec_plan_method(plan))
                   : NULL;
}

static PyObject *py_kernel(PyObject *Py_UNUSED(module), PyObject *args)
{
    int position = -1;
    if (!PyArg_ParseTuple(args, "|i", &position))
        return NULL;
    rmec_environment_capture();
    return Py_BuildValue("z",
                         position < 0 ? rmec_kernel() : rmec_kernel_available((unsigned)position));
}

static PyObject *py_select_kernel(PyObject *Py_UNUSED(module), PyObject *args)
{
    const char *name;
    if (!PyArg_ParseTuple(args, "s", &name))
        return NULL;
    struct rmec_report report;
    enum rmec_status status = rmec_kernel_select(name, &report);
    return status ? raise_error(status, &report) : new_none();
}

static PyMethodDef functions[] = {
    {"code", py_code, METH_VARARGS, NULL},
    {"fragment_size", py_fragment_size, METH_VARARGS, NULL},
    {"fragments_needed", py_fragments_needed, METH_VARARGS, NULL},
    {"shortfall", py_shortfall, METH_VARARGS, NULL},
    {"plan", py_plan, METH_VARARGS, NULL},
    {"kernel", py_kernel, METH_VARARGS, NULL},
    {"select_kernel", py_select_kernel, METH_VARARGS, NULL},
    {"encode", py_encode, METH_VARARGS, NULL},
    {"decode", py_decode, METH_VARARGS, NULL},
    {"reconstruct", py_reconstruct, METH_VARARGS, NULL},
    {"rebuild", py_rebuild, METH_VARARGS, NULL},
    {"verify", py_verify, METH_VARARGS, NULL},
    {"verify_traces", py_verify_traces, METH_VARARGS, NULL},
    {"metadata", py_metadata, METH_O, NULL},
    {"inspect", py_inspect, METH_O, NULL},
    {"restamp", py_restamp, METH_VARARGS, NULL},
    {"trace", py_trace, METH_VARARGS, NULL},
    {"trace_size", py_trace_size, METH_VARARGS, NULL},
    {"extents", py_extents, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "rmec._rmec",
                                        .m_methods = functions};

PyMODINIT_FUNC PyInit__rmec(void);

PyMODINIT_FUNC PyInit__rmec(void)
{
    PyObject *module = PyModule_Create(&definition);
    if (module && (PyModule_AddStringConstant(module, "VERSION", rmec_version()) ||
                   PyModule_AddIntConstant(module, "MAX_SEGMENT", RMEC_MAX_SEGMENT) ||
                   PyModule_AddIntConstant(module, "MAX_QUERY", RMEC_MAX_QUERY) ||
                   PyModule_AddIntConstant(module, "MAX_COST", RMEC_MAX_COST) ||
                   PyModule_AddIntConstant(module, "STRICT_HEADERS", RMEC_STRICT_HEADERS) ||
                   PyModule_AddIntConstant(module, "QUICK", RMEC_QUICK)))
        Py_CLEAR(module);
    return module;
}
