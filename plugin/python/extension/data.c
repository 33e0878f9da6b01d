#include "data.h"

#include "base/base.h"

PyObject *py_encode(PyObject *Py_UNUSED(module), PyObject *args)
{
    struct rmec_code *code;
    PyObject *object;
    int crc32;
    Py_buffer data;
    if (!PyArg_ParseTuple(args, "O&Op", to_code, &code, &object, &crc32) ||
        !view_open(&data, object))
        return NULL;
    void *starts[RMEC_MAX_FRAGMENTS];
    PyObject *fragments =
        outputs_new(rmec_code_n(code), rmec_fragment_size(code, (size_t)data.len), starts);
    if (fragments) {
        struct rmec_report report;
        PyThreadState *state = unlock_for((size_t)data.len);
        enum rmec_status status =
            rmec_encode(code, data.buf, (size_t)data.len, &(struct rmec_encoding){.crc32 = crc32},
                        starts, &report);
        relock(state);
        fragments = result_or_error(fragments, status, &report);
    }
    PyBuffer_Release(&data);
    return fragments;
}

/* A library call that turns a list of buffers into outputs of one size, which it tells. */
struct job {
    enum rmec_status (*run)(const struct job *job, void *const *outputs, size_t capacity,
                            size_t *size, struct rmec_report *report);
    struct rmec_code *code;
    struct rmec_plan *plan;
    struct views inputs;
    struct rmec_set wanted;
    unsigned flags;
    size_t outputs;
};

/* Returns (outputs, bad, verified). A right guess at the size saves a pass over the headers. */
static PyObject *finish_job(const struct job *job, size_t guess)
{
    for (;;) {
        void *starts[RMEC_MAX_FRAGMENTS];
        PyObject *outputs = outputs_new(job->outputs, guess, starts);
        if (!outputs)
            return NULL;
        struct rmec_report report;
        size_t size = 0;
        PyThreadState *state = unlock_for(job->inputs.total);
        enum rmec_status status = job->run(job, starts, guess, &size, &report);
        relock(state);
        if (!status && size == guess)
            return Py_BuildValue("NNO", outputs, from_set(&report.bad),
                                 report.verified ? Py_True : Py_False);
        Py_DECREF(outputs);
        if (status && status != RMEC_NO_ROOM)
            return raise_error(status, &report);
        guess = size;
    }
}

/* The first header is not yet checked against the others, so it may not make us allocate more than
 * was handed in. A guess of 0 leaves the size to the library, which checks them all first. */
static PyObject *do_job(struct job *job, PyObject *inputs, size_t (*guess)(const struct job *))
{
    PyObject *result = NULL;
    if (views_open(&job->inputs, inputs)) {
        size_t size = guess && job->inputs.count ? guess(job) : 0;
        result = finish_job(job, size * job->outputs <= job->inputs.total ? size : 0);
    }
    views_close(&job->inputs);
    return result;
}

static enum rmec_status run_decode(const struct job *job, void *const *outputs, size_t capacity,
                                   size_t *size, struct rmec_report *report)
{
    return rmec_decode(job->code, job->inputs.buffers, job->inputs.count, job->flags, outputs[0],
                       capacity, size, report);
}

/* All zeros, unless the fragments have one length and the first has a header. */
static struct rmec_info inspect_first(const struct job *job)
{
    struct rmec_info info;
    struct rmec_buffer first = job->inputs.buffers[0];
    if (first.size * job->inputs.count != job->inputs.total)
        return (struct rmec_info){0};
    return rmec_fragment_inspect(first.data, first.size, &info, NULL) ? (struct rmec_info){0}
                                                                      : info;
}

static size_t guess_data_size(const struct job *job)
{
    return inspect_first(job).data_size;
}

PyObject *py_decode(PyObject *Py_UNUSED(module), PyObject *args)
{
    struct job job = {.run = run_decode, .outputs = 1};
    PyObject *fragments;
    if (!PyArg_ParseTuple(args, "O&OI", to_code, &job.code, &fragments, &job.flags))
        return NULL;
    return do_job(&job, fragments, guess_data_size);
}

static enum rmec_status run_reconstruct(const struct job *job, void *const *outputs,
                                        size_t capacity, size_t *size, struct rmec_report *report)
{
    return rmec_reconstruct(job->code, job->inputs.buffers, job->inputs.count, job->flags,
                            &job->wanted, outputs, capacity, size, report);
}

static size_t guess_fragment_size(const struct job *job)
{
    return inspect_first(job).size;
}

PyObject *py_reconstruct(PyObject *Py_UNUSED(module), PyObject *args)
{
    struct job job = {.run = run_reconstruct};
    PyObject *fragments;
    if (!PyArg_ParseTuple(args, "O&OO&I", to_code, &job.code, &fragments, to_set, &job.wanted,
                          &job.flags))
        return NULL;
    job.outputs = set_count(job.wanted);
    return do_job(&job, fragments, guess_fragment_size);
}

static enum rmec_status run_rebuild(const struct job *job, void *const *outputs, size_t capacity,
                                    size_t *size, struct rmec_report *report)
{
    return rmec_rebuild(job->plan, job->inputs.buffers, job->inputs.count, outputs, capacity, size,
                        report);
}

static size_t guess_rebuilt_size(const struct job *job)
{
    struct rmec_info info;
    struct rmec_buffer first = job->inputs.buffers[0];
    return rmec_trace_inspect(first.data, first.size, &info, NULL)
               ? 0
               : rmec_fragment_size(job->code, info.data_size);
}

PyObject *py_rebuild(PyObject *Py_UNUSED(module), PyObject *args)
{
    struct job job = {.run = run_rebuild};
    PyObject *plan;
    PyObject *traces;
    if (!PyArg_ParseTuple(args, "OO", &plan, &traces) || !to_plan(plan, &job.plan) ||
        !to_code(PyCapsule_GetContext(plan), &job.code))
        return NULL;
    job.outputs = set_count(rmec_plan_lost(job.plan));
    return do_job(&job, traces, guess_rebuilt_size);
}

static enum rmec_status run_verify(const struct job *job, void *const *outputs, size_t capacity,
                                   size_t *size, struct rmec_report *report)
{
    (void)outputs;
    *size = capacity;
    return rmec_verify(job->code, job->inputs.buffers, job->inputs.count, report);
}

static enum rmec_status run_verify_traces(const struct job *job, void *const *outputs,
                                          size_t capacity, size_t *size, struct rmec_report *report)
{
    (void)outputs;
    *size = capacity;
    return rmec_verify_traces(job->code, job->inputs.buffers, job->inputs.count, report);
}

static PyObject *do_check(struct job *job, PyObject *args)
{
    PyObject *inputs;
    if (!PyArg_ParseTuple(args, "O&O", to_code, &job->code, &inputs))
        return NULL;
    return do_job(job, inputs, NULL);
}

PyObject *py_verify(PyObject *Py_UNUSED(module), PyObject *args)
{
    return do_check(&(struct job){.run = run_verify}, args);
}

PyObject *py_verify_traces(PyObject *Py_UNUSED(module), PyObject *args)
{
    return do_check(&(struct job){.run = run_verify_traces}, args);
}

PyObject *py_inspect(PyObject *Py_UNUSED(module), PyObject *fragment)
{
    Py_buffer view;
    if (!view_open(&view, fragment))
        return NULL;
    struct rmec_report report;
    struct rmec_info info;
    enum rmec_status status = rmec_fragment_inspect(view.buf, (size_t)view.len, &info, &report);
    PyBuffer_Release(&view);
    if (status)
        return raise_error(status, &report);
    return Py_BuildValue("InnzO", info.index, (Py_ssize_t)info.size, (Py_ssize_t)info.data_size,
                         info.spec[0] ? info.spec : NULL, info.crc32 ? Py_True : Py_False);
}

static PyObject *restamp_copy(const Py_buffer *fragment, uint32_t version)
{
    size_t size = (size_t)fragment->len;
    PyObject *copy = PyBytes_FromStringAndSize(NULL, fragment->len);
    if (!copy)
        return NULL;
    char *start = PyBytes_AsString(copy);
    struct rmec_report report;
    PyThreadState *state = unlock_for(size);
    if (size)
        memcpy(start, fragment->buf, size);
    enum rmec_status status = rmec_fragment_restamp(start, size, version, &report);
    relock(state);
    return result_or_error(copy, status, &report);
}

/* Most rebuilt fragments have the right stamp, and a trial on the header alone shows that. */
static bool has_stamp(const Py_buffer *fragment, uint32_t version)
{
    uint8_t header[RMEC_HEADER_SIZE];
    struct rmec_info info;
    if ((size_t)fragment->len < sizeof header)
        return false;
    memcpy(header, fragment->buf, sizeof header);
    rmec_environment_capture();
    return !rmec_fragment_inspect(header, sizeof header, &info, NULL) && !info.crc32 &&
           !rmec_fragment_restamp(header, (size_t)fragment->len, version, NULL) &&
           memcmp(header, fragment->buf, sizeof header) == 0;
}

PyObject *py_restamp(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *object;
    uint32_t version;
    Py_buffer fragment;
    if (!PyArg_ParseTuple(args, "OO&", &object, to_uint32, &version) ||
        !view_open(&fragment, object))
        return NULL;
    PyObject *stamped = object;
    if (PyBytes_CheckExact(object) && has_stamp(&fragment, version))
        Py_IncRef(stamped);
    else
        stamped = restamp_copy(&fragment, version);
    PyBuffer_Release(&fragment);
    return stamped;
}
