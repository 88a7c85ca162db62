/* The Python face of the kernel. fibers/kernel/simulation.py is its only caller; see
 * fibers/_cable.pyi. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "job.h"

typedef struct {
    const char *name;
    Status (*run)(const Job *job);
} VectorPath;

enum { MOST_PATHS = 3 };

/* The paths that this processor can run, fastest first. */
static int usable_paths(VectorPath paths[MOST_PATHS])
{
    int count = 0;
#if HAS_X86_PATHS
    if (__builtin_cpu_supports("avx512f"))
        paths[count++] = (VectorPath){"avx512", run_avx512};
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        paths[count++] = (VectorPath){"avx2", run_avx2};
#endif
    paths[count++] = (VectorPath){"portable", run_portable};
    return count;
}

static PyObject *list_paths(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(arguments))
{
    VectorPath paths[MOST_PATHS];
    int count = usable_paths(paths);
    PyObject *names = PyTuple_New(count);
    for (int i = 0; names && i < count; i++) {
        PyObject *name = PyUnicode_FromString(paths[i].name);
        if (name)
            PyTuple_SET_ITEM(names, i, name);
        else
            Py_CLEAR(names);
    }
    return names;
}

typedef struct {
    Py_buffer coefficients, rest, parameters, steps, spans, drive, exposure, ceiling, latencies;
    Py_buffer columns, weights, fields;                /* of a Recording */
    Py_buffer queue, results, traces, signals, spikes; /* the kernel writes to these */
} Buffers;

static void release(Buffers *b)
{
    Py_buffer *all[] = {
        &b->coefficients, &b->rest,    &b->parameters, &b->steps,   &b->drive,  &b->exposure,
        &b->ceiling,      &b->columns, &b->latencies,  &b->weights, &b->fields, &b->queue,
        &b->results,      &b->traces,  &b->signals,    &b->spans,   &b->spikes,
    };
    for (size_t i = 0; i < sizeof all / sizeof *all; i++)
        PyBuffer_Release(all[i]);
}

static Py_ssize_t float_count(const Py_buffer *buffer)
{
    return buffer->len / (Py_ssize_t)sizeof(float);
}

/* As `attach`, which calls it once the job's sizes are known. */
static bool attach_recording(Job *job, const Buffers *b)
{
    Recording *recording = &job->recording;
    recording->channels = float_count(&b->signals) / (job->fibers * job->step_count);
    if (recording->channels == 0)
        return b->signals.len == 0;
    recording->columns = b->columns.buf;
    recording->column_count = b->columns.len / sizeof(int32_t);
    recording->weights = b->weights.buf;
    recording->fields = b->fields.buf;
    recording->signals = b->signals.buf;
    for (int j = 0; j < recording->column_count; j++)
        if (recording->columns[j] < 0 || recording->columns[j] >= job->cable.state_count)
            return false;
    int64_t halves = job->cable.nodes * HALVES;
    return !job->ceiling && job->cable.root_nodes == 0 &&
           float_count(&b->weights) == halves * (recording->column_count + FURTHER_TERMS) &&
           float_count(&b->fields) == job->fibers * halves * recording->channels;
}

/* The same for a train, which takes no steps and stores nothing but its counts. */
static bool attach_train(Job *job, const Buffers *b)
{
    Train *train = &job->train;
    train->spans = b->spans.buf;
    train->spikes = b->spikes.buf;
    bool is_alone = !job->step_count && !job->ceiling && !job->traces && !b->signals.len;
    bool spans_fit = train->pulse_spans > 0 && train->pause_spans >= 0 &&
                     train->pause_spans < train->span_count - train->pulse_spans;
    bool detector_fits = 0 <= train->detector && train->detector < job->cable.nodes;
    bool spikes_fit = b->spikes.len == job->fibers * (Py_ssize_t)sizeof(int32_t);
    return is_alone && spans_fit && detector_fits && spikes_fit;
}

/* Points the job at the buffers, and tells whether their sizes agree. The widths are rounded down,
 * so nothing is read past an end. */
static bool attach(Job *job, const Buffers *b)
{
    Cable *cable = &job->cable;
    job->fibers = b->results.len / sizeof(FiberResult);
    job->step_count = b->steps.len / sizeof(Step);
    job->train.span_count = b->spans.len / sizeof(Span);
    bool is_train = job->train.span_count > 0;
    bool is_empty = cable->nodes < 1 || job->fibers < 1 || (job->step_count < 1 && !is_train);
    bool is_straight = cable->root_nodes == 0 && cable->junction == 0;
    bool is_tree = 0 < cable->root_nodes && cable->root_nodes < cable->junction &&
                   cable->junction < cable->nodes;
    if (is_empty || !(is_straight || is_tree) || b->queue.len != sizeof(Queue))
        return false;
    cable->coefficients = b->coefficients.buf;
    cable->coefficient_count = float_count(&b->coefficients) / cable->nodes;
    cable->rest = b->rest.buf;
    cable->state_count = float_count(&b->rest) / cable->nodes;
    cable->parameters = b->parameters.buf;
    cable->parameter_count = float_count(&b->parameters);
    cable->drive_count = float_count(&b->drive) / (job->fibers * cable->nodes);
    job->steps = b->steps.buf;
    job->drive = b->drive.buf;
    job->exposure = b->exposure.len ? b->exposure.buf : NULL;
    job->ceiling = b->ceiling.len ? b->ceiling.buf : NULL;
    job->latencies = b->latencies.buf;
    job->latency_count = b->latencies.len / sizeof(Latency) / job->fibers;
    job->queue = b->queue.buf;
    job->results = b->results.buf;
    job->traces = b->traces.len ? b->traces.buf : NULL;
    if (is_train)
        return attach_train(job, b);
    bool ceiling_fits = !job->ceiling || float_count(&b->ceiling) == job->fibers;
    bool exposure_fits = !job->exposure || float_count(&b->exposure) == job->fibers * cable->nodes;
    int64_t trace_count = job->fibers * job->step_count * cable->nodes;
    bool traces_fit = !job->traces || float_count(&b->traces) == trace_count;
    return ceiling_fits && exposure_fits && traces_fit && attach_recording(job, b);
}

static PyObject *run_on_path(const char *name, const Job *job)
{
    VectorPath paths[MOST_PATHS];
    int index = usable_paths(paths) - 1;
    while (index >= 0 && strcmp(paths[index].name, name) != 0)
        index--;
    if (index < 0)
        return PyErr_Format(PyExc_ValueError, "this processor cannot run the vector path '%s'",
                            name);

    PyThreadState *thread = PyEval_SaveThread();
    Status status = paths[index].run(job);
    PyEval_RestoreThread(thread);

    if (status == NO_MEMORY)
        return PyErr_NoMemory();
    if (status == WRONG_MODEL)
        return PyErr_Format(PyExc_ValueError, "the kernel has no model '%s' of these widths",
                            job->cable.model);
    Py_RETURN_NONE;
}

static PyObject *run(PyObject *Py_UNUSED(module), PyObject *arguments, PyObject *keywords)
{
    static char *names[] = {
        "path", "model", "nodes", "root_nodes", "junction", "passive_ends",
        "coefficients", "rest", "parameters", "steps", "stimulus_steps", "drive", "exposure",
        "ceiling", "tolerance", "any_spike", "latencies", "queue", "results", "traces",
        "columns", "weights", "fields", "signals",
        "spans", "pulse_spans", "pause_spans", "pulses", "detector", "step_mv", "longest_step",
        "spikes", NULL,
    };
    const char *path;
    Job job = {0};
    Buffers b = {0};
    if (!PyArg_ParseTupleAndKeywords(
            arguments, keywords, "ssiiipy*y*y*y*iy*y*y*fpy*w*w*w*y*y*y*w*|y*iiiiffw*", names, &path,
            &job.cable.model, &job.cable.nodes, &job.cable.root_nodes, &job.cable.junction,
            &job.cable.passive_ends, &b.coefficients, &b.rest, &b.parameters, &b.steps,
            &job.stimulus_steps, &b.drive, &b.exposure, &b.ceiling, &job.tolerance, &job.any_spike,
            &b.latencies, &b.queue, &b.results, &b.traces, &b.columns, &b.weights, &b.fields,
            &b.signals, &b.spans, &job.train.pulse_spans, &job.train.pause_spans, &job.train.pulses,
            &job.train.detector, &job.train.step_mv, &job.train.longest_step, &b.spikes))
        return NULL;
    PyObject *result = NULL;
    if (attach(&job, &b))
        result = run_on_path(path, &job);
    else
        PyErr_SetString(PyExc_ValueError, "the sizes of the kernel's arrays disagree");
    release(&b);
    return result;
}

static PyMethodDef methods[] = {
    {"paths", list_paths, METH_NOARGS,
     "The vector paths that this processor can run, fastest first."},
    {"run", (PyCFunction)(void (*)(void))run, METH_VARARGS | METH_KEYWORDS,
     "Simulate the queued fibers."},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {
    PyModuleDef_HEAD_INIT,
    .m_name = "_cable",
    .m_doc = "Cable models of axons in vector lanes.",
    .m_methods = methods,
};

/* pipeline/execution/build_ext.py defines SOURCE_DIGEST. */
PyMODINIT_FUNC PyInit__cable(void)
{
    PyObject *module = PyModule_Create(&definition);
    if (module && PyModule_AddStringConstant(module, "source_digest", SOURCE_DIGEST) < 0)
        Py_CLEAR(module);
    return module;
}
