/* Sparse products and Gauss-Seidel sweeps on eight right-hand sides at once.
 *
 * One pass over the matrix serves all eight, which PETSc's smoothers cannot do. Blocks are (rows, 8) doubles;
 * the matrix is CSR with sorted 32-bit indices, and `diagonal` gives the position of each row's diagonal entry.
 * solvers/multigrid.py is the only caller and guarantees these shapes.
 */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <stdint.h>

enum { WIDTH = 8 };

#if defined(__x86_64__) && defined(__GLIBC__)
#define FOR_EACH_CPU __attribute__((target_clones("avx2", "default")))
#else
#define FOR_EACH_CPU
#endif

typedef double Half __attribute__((vector_size(WIDTH / 2 * sizeof(double)), aligned(sizeof(double))));

typedef struct {
    Half low, high;
} Row;

typedef struct {
    Py_ssize_t rows;
    const int32_t *start, *column, *diagonal;
    const double *value;
} Matrix;

/* sum += factor * (entries from..to of the matrix) x, in two chains so that the additions overlap. */
static inline __attribute__((always_inline)) void accumulate(Row *sum, double factor, const Matrix *a, int32_t from,
                                                             int32_t to, const Row *x) {
    Half low = {0}, high = {0}, low_odd = {0}, high_odd = {0};
    int32_t k = from;
    for (; k + 1 < to; k += 2) {
        low += a->value[k] * x[a->column[k]].low;
        high += a->value[k] * x[a->column[k]].high;
        low_odd += a->value[k + 1] * x[a->column[k + 1]].low;
        high_odd += a->value[k + 1] * x[a->column[k + 1]].high;
    }
    if (k < to) {
        low += a->value[k] * x[a->column[k]].low;
        high += a->value[k] * x[a->column[k]].high;
    }
    sum->low += factor * (low + low_odd);
    sum->high += factor * (high + high_odd);
}

/* y += A x */
FOR_EACH_CPU static void add_product(const Matrix *a, const Row *x, Row *y, Row *unused) {
    for (Py_ssize_t i = 0; i < a->rows; i++) accumulate(&y[i], 1, a, a->start[i], a->start[i + 1], x);
}

/* One forward sweep from x = 0, and its residual b - A x, which is then -U x. */
FOR_EACH_CPU static void sweep_forward(const Matrix *a, const Row *b, Row *x, Row *residual) {
    for (Py_ssize_t i = 0; i < a->rows; i++) {
        Row sum = b[i];
        accumulate(&sum, -1, a, a->start[i], a->diagonal[i], x);
        double inverse = 1 / a->value[a->diagonal[i]];
        x[i] = (Row){sum.low * inverse, sum.high * inverse};
    }
    for (Py_ssize_t i = 0; i < a->rows; i++) {
        Row sum = {{0}, {0}};
        accumulate(&sum, -1, a, a->diagonal[i] + 1, a->start[i + 1], x);
        residual[i] = sum;
    }
}

/* One backward sweep, and the product A x of its result, which is then b + L (x_new - x_old). */
FOR_EACH_CPU static void sweep_backward(const Matrix *a, const Row *b, Row *x, Row *product) {
    Row *change = product;
    for (Py_ssize_t i = a->rows - 1; i >= 0; i--) {
        Row sum = b[i];
        accumulate(&sum, -1, a, a->start[i], a->start[i + 1], x);
        double inverse = 1 / a->value[a->diagonal[i]];
        change[i] = (Row){sum.low * inverse, sum.high * inverse};
        x[i].low += change[i].low;
        x[i].high += change[i].high;
    }
    /* Row i reads only the changes of earlier rows, so going backward can overwrite them in place. */
    for (Py_ssize_t i = a->rows - 1; i >= 0; i--) {
        Row sum = b[i];
        accumulate(&sum, 1, a, a->start[i], a->diagonal[i], change);
        product[i] = sum;
    }
}

typedef void Operation(const Matrix *, const Row *, Row *, Row *);

static PyObject *apply(Operation *operation, PyObject *args) {
    Py_buffer view[7] = {0};
    if (!PyArg_ParseTuple(args, "(y*y*y*y*)y*w*|w*", view, view + 1, view + 2, view + 3, view + 4, view + 5, view + 6))
        return NULL;
    Matrix a = {view[0].len / sizeof(int32_t) - 1, view[0].buf, view[1].buf, view[2].buf, view[3].buf};
    Py_BEGIN_ALLOW_THREADS
    operation(&a, view[4].buf, view[5].buf, view[6].buf);
    Py_END_ALLOW_THREADS
    for (int k = 0; k < 7; k++) PyBuffer_Release(view + k);
    Py_RETURN_NONE;
}

static PyObject *py_add_product(PyObject *self, PyObject *args) { return apply(add_product, args); }
static PyObject *py_forward(PyObject *self, PyObject *args) { return apply(sweep_forward, args); }
static PyObject *py_backward(PyObject *self, PyObject *args) { return apply(sweep_backward, args); }

static PyMethodDef methods[] = {
    {"add_product", py_add_product, METH_VARARGS, "add_product(matrix, x, y): y += A x"},
    {"forward", py_forward, METH_VARARGS, "forward(matrix, b, x, residual)"},
    {"backward", py_backward, METH_VARARGS, "backward(matrix, b, x, product)"},
    {NULL},
};

static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, "_sweeps", NULL, -1, methods};

PyMODINIT_FUNC PyInit__sweeps(void) { return PyModule_Create(&module); }
