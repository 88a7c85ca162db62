/* The Python face of the kernel. fibers/simulation.py is its only caller; see fibers/_cable.pyi. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "job.h"

typedef struct {
    const char *name;
    Status (*run)(const Job *job);
} Path;

/* The paths that this processor can run, fastest first. */
static int usable_paths(Path paths[3])
{
    int count = 0;
#if HAS_X86_PATHS
    if (__builtin_cpu_supports("avx512f"))
        paths[count++] = (Path){"avx512", run_avx512};
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        paths[count++] = (Path){"avx2", run_avx2};
#endif
    paths[count++] = (Path){"portable", run_portable};
    return count;
}

static PyObject *list_paths(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(arguments))
{
    Path paths[3];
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
    Py_buffer coefficients, rest, parameters, steps, drive, ceiling, latencies, queue, results, traces;
} Buffers;

static void release(Buffers *b)
{
    Py_buffer *all[] = {&b->coefficients, &b->rest,      &b->parameters, &b->steps,   &b->drive,
                        &b->ceiling,      &b->latencies, &b->queue,      &b->results, &b->traces};
    for (size_t i = 0; i < sizeof all / sizeof *all; i++)
        PyBuffer_Release(all[i]);
}

static Py_ssize_t floats(const Py_buffer *buffer) { return buffer->len / (Py_ssize_t)sizeof(float); }

/* Points the job at the buffers, if their sizes agree. The widths are rounded down, so nothing is read past an end. */
static bool attach(Job *job, const Buffers *b)
{
    Cable *cable = &job->cable;
    job->fibers = b->results.len / sizeof(Result);
    job->step_count = b->steps.len / sizeof(Step);
    if (cable->nodes < 1 || job->fibers < 1 || job->step_count < 1 || b->queue.len != sizeof(Queue))
        return false;
    cable->coefficients = b->coefficients.buf;
    cable->coefficient_count = floats(&b->coefficients) / cable->nodes;
    cable->rest = b->rest.buf;
    cable->state_count = floats(&b->rest) / cable->nodes;
    cable->parameters = b->parameters.buf;
    cable->parameter_count = floats(&b->parameters);
    cable->drive_count = floats(&b->drive) / (job->fibers * cable->nodes);
    job->steps = b->steps.buf;
    job->drive = b->drive.buf;
    job->ceiling = b->ceiling.len ? b->ceiling.buf : NULL;
    job->latencies = b->latencies.buf;
    job->latency_count = b->latencies.len / sizeof(Latency);
    job->queue = b->queue.buf;
    job->results = b->results.buf;
    job->traces = b->traces.len ? b->traces.buf : NULL;
    return (!job->ceiling || floats(&b->ceiling) == job->fibers) &&
           (!job->traces || floats(&b->traces) == job->fibers * job->step_count * cable->nodes);
}

static PyObject *run_on_path(const char *name, const Job *job)
{
    Path paths[3];
    int index = usable_paths(paths) - 1;
    while (index >= 0 && strcmp(paths[index].name, name) != 0)
        index--;
    if (index < 0)
        return PyErr_Format(PyExc_ValueError, "this processor cannot run the vector path '%s'", name);

    PyThreadState *thread = PyEval_SaveThread();
    Status status = paths[index].run(job);
    PyEval_RestoreThread(thread);

    if (status == NO_MEMORY)
        return PyErr_NoMemory();
    if (status == WRONG_MODEL)
        return PyErr_Format(PyExc_ValueError, "the kernel has no model '%s' of these widths", job->cable.model);
    Py_RETURN_NONE;
}

static PyObject *run(PyObject *Py_UNUSED(module), PyObject *arguments, PyObject *keywords)
{
    static char *names[] = {"path", "model", "nodes", "coefficients", "rest", "parameters", "steps", "stimulus_steps",
                            "drive", "ceiling", "tolerance", "latencies", "queue", "results", "traces", NULL};
    const char *path;
    Job job = {0};
    Buffers b = {0};
    if (!PyArg_ParseTupleAndKeywords(arguments, keywords, "ssiy*y*y*y*iy*y*fy*w*w*w*", names, &path, &job.cable.model,
                                     &job.cable.nodes, &b.coefficients, &b.rest, &b.parameters, &b.steps,
                                     &job.stimulus_steps, &b.drive, &b.ceiling, &job.tolerance, &b.latencies, &b.queue,
                                     &b.results, &b.traces))
        return NULL;
    PyObject *result = attach(&job, &b) ? run_on_path(path, &job)
                                        : PyErr_Format(PyExc_ValueError, "the sizes of the kernel's arrays disagree");
    release(&b);
    return result;
}

static PyMethodDef methods[] = {
    {"paths", list_paths, METH_NOARGS, "The vector paths that this processor can run, fastest first."},
    {"run", (PyCFunction)(void (*)(void))run, METH_VARARGS | METH_KEYWORDS, "Simulate the queued fibers."},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, .m_name = "_cable", .m_doc = "Cable models of axons in vector lanes.", .m_methods = methods};

PyMODINIT_FUNC PyInit__cable(void) { return PyModule_Create(&definition); }
