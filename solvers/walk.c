/* Finds the cell around each point, by walking toward it through the cells' faces, and
 * interpolates within it.
 *
 * Points along a fiber follow each other closely, so most walks take a step or two.
 * solvers/sampling.py is the only caller and guarantees the arrays' types and shapes.
 */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <stdint.h>

enum { MOST_STEPS = 1000, NODES = 10 };
static const double INSIDE = -1e-7; /* as in sampling.py */

typedef struct {
    double x, y, z;
} Vector;

typedef struct {
    const Vector *vertices;
    const int32_t (*cells)[4];
    const int32_t (*neighbours)[4]; /* across the face opposite each vertex, or -1 */
} Mesh;

static Vector minus(Vector a, Vector b) { return (Vector){a.x - b.x, a.y - b.y, a.z - b.z}; }

static double triple_product(Vector a, Vector b, Vector c)
{
    return a.x * (b.y * c.z - b.z * c.y) + a.y * (b.z * c.x - b.x * c.z) +
           a.z * (b.x * c.y - b.y * c.x);
}

static void barycentric(const Mesh *mesh, int32_t cell, Vector point, double weights[4])
{
    const int32_t *corner = mesh->cells[cell];
    Vector origin = mesh->vertices[corner[0]], p = minus(point, origin);
    Vector a = minus(mesh->vertices[corner[1]], origin);
    Vector b = minus(mesh->vertices[corner[2]], origin);
    Vector c = minus(mesh->vertices[corner[3]], origin);
    double scale = 1 / triple_product(a, b, c);
    weights[1] = scale * triple_product(p, b, c);
    weights[2] = scale * triple_product(a, p, c);
    weights[3] = scale * triple_product(a, b, p);
    weights[0] = 1 - weights[1] - weights[2] - weights[3];
}

/* The cell in which the walk ends, with the point's weights there. It may end at the mesh's
 * boundary. */
static int32_t walk_to(const Mesh *mesh, int32_t cell, Vector point, double weights[4])
{
    int32_t previous = -1;
    for (int step = 0;; step++) {
        barycentric(mesh, cell, point, weights);
        int32_t next = -1;
        double furthest = INSIDE;
        for (int face = 0; face < 4; face++) {
            int32_t beyond = mesh->neighbours[cell][face];
            if (weights[face] < furthest && beyond >= 0 && beyond != previous) {
                furthest = weights[face];
                next = beyond;
            }
        }
        if (next < 0 || step == MOST_STEPS)
            return cell;
        previous = cell;
        cell = next;
    }
}

/* Each walk starts at its entry of `cell`, or if that is negative, where the last one ended. */
static PyObject *walk(PyObject *self, PyObject *args)
{
    Py_buffer view[6];
    if (!PyArg_ParseTuple(args, "y*y*y*y*w*w*", view, view + 1, view + 2, view + 3, view + 4,
                          view + 5))
        return NULL;
    Mesh mesh = {view[0].buf, view[1].buf, view[2].buf};
    const Vector *points = view[3].buf;
    int32_t *cell = view[4].buf, last = 0;
    double (*weights)[4] = view[5].buf;
    Py_BEGIN_ALLOW_THREADS
    for (size_t k = 0; k < view[3].len / sizeof(Vector); k++)
        cell[k] = last = walk_to(&mesh, cell[k] < 0 ? last : cell[k], points[k], weights[k]);
    Py_END_ALLOW_THREADS
    for (int k = 0; k < 6; k++)
        PyBuffer_Release(view + k);
    Py_RETURN_NONE;
}

/* A cell's second-order functions: those of its vertices, and of its edges as in nodes.py. */
static void shape_functions(const double w[4], double shape[NODES])
{
    static const int EDGES[6][2] = {{2, 3}, {1, 3}, {1, 2}, {0, 3}, {0, 2}, {0, 1}};
    for (int k = 0; k < 4; k++)
        shape[k] = w[k] * (2 * w[k] - 1);
    for (int k = 0; k < 6; k++)
        shape[4 + k] = 4 * w[EDGES[k][0]] * w[EDGES[k][1]];
}

/* Fills a row of `sampled` for each point, from the rows of `potentials` at its cell's nodes. */
static PyObject *interpolate(PyObject *self, PyObject *args)
{
    Py_buffer view[5];
    Py_ssize_t contacts;
    if (!PyArg_ParseTuple(args, "y*y*y*y*w*n", view, view + 1, view + 2, view + 3, view + 4,
                          &contacts))
        return NULL;
    const int32_t (*cell_nodes)[NODES] = view[0].buf;
    const double *potentials = view[1].buf;
    const int32_t *cell = view[2].buf;
    const double (*weights)[4] = view[3].buf;
    float *sampled = view[4].buf;
    Py_BEGIN_ALLOW_THREADS
    for (size_t k = 0; k < view[2].len / sizeof(int32_t); k++) {
        double shape[NODES];
        const double *row[NODES];
        shape_functions(weights[k], shape);
        for (int node = 0; node < NODES; node++)
            row[node] = potentials + contacts * cell_nodes[cell[k]][node];
        for (Py_ssize_t contact = 0; contact < contacts; contact++) {
            double sum = 0;
            for (int node = 0; node < NODES; node++)
                sum += shape[node] * row[node][contact];
            sampled[k * contacts + contact] = sum;
        }
    }
    Py_END_ALLOW_THREADS
    for (int k = 0; k < 5; k++)
        PyBuffer_Release(view + k);
    Py_RETURN_NONE;
}

static PyMethodDef methods[] = {
    {"interpolate", interpolate, METH_VARARGS,
     "interpolate(cell_nodes, potentials, cell, weights, sampled, contacts)"},
    {"walk", walk, METH_VARARGS, "walk(vertices, cells, neighbours, points, cell, weights)"},
    {NULL},
};

static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, "_walk", NULL, -1, methods};

/* pipeline/execution/build_ext.py defines SOURCE_DIGEST. */
PyMODINIT_FUNC PyInit__walk(void)
{
    PyObject *created = PyModule_Create(&module);
    if (created && PyModule_AddStringConstant(created, "source_digest", SOURCE_DIGEST) < 0)
        Py_CLEAR(created);
    return created;
}
