/* The type Function as Python sees it: its life, and the methods that rankfs/_core.pyi lists. */
#include "lib/python/function.h"

#include <structmember.h>

#include "lib/python/computing.h"
#include "lib/python/descent.h"
#include "lib/python/function_answer.h"
#include "lib/python/handle.h"

static bool check_arguments(const struct function *function, PyObject *arguments)
{
    if (function->signature.depth && PyTuple_Check(arguments) &&
        PyTuple_GET_SIZE(arguments) == function->signature.count)
        return true;
    return PyErr_Format(PyExc_TypeError, "a tuple must have an argument for each parameter");
}

static PyObject *answer_bound(PyObject *self, PyObject *arguments)
{
    struct function *function = (struct function *)self;

    if (!check_arguments(function, arguments))
        return NULL;
    return function_answer(function, PySequence_Fast_ITEMS(arguments));
}

static PyObject *attempt(PyObject *self, PyObject *arguments)
{
    PyObject *result = answer_bound(self, arguments);
    PyObject *chain = descent_take_chain();

    if (chain)
        return Py_BuildValue("ON", Py_None, chain);
    return result ? Py_BuildValue("NO", result, Py_None) : NULL;
}

static PyObject *locate(PyObject *self, PyObject *arguments)
{
    const struct function *function = (struct function *)self;
    double row[RANKFS_MAX_DEPTH];
    uint64_t rank = 0;

    if (!check_arguments(function, arguments))
        return NULL;
    const size_t length =
        function_find_row(function, PySequence_Fast_ITEMS(arguments), row, &rank, true);
    if (!length)
        Py_RETURN_NONE;
    return Py_BuildValue("NK", numbers_tuple(row, length, PyFloat_FromDouble),
                         (unsigned long long)rank);
}

static PyObject *together(PyObject *self, PyObject *work)
{
    struct function *function = (struct function *)self;

    if (computing_of(function))
        return PyObject_CallNoArgs(work);
    struct computing *computing =
        function_bring_up_to_date(function) ? computing_begin(function) : NULL;
    return computing ? computing_end(computing, PyObject_CallNoArgs(work)) : NULL;
}

static PyObject *key_in_memory(PyObject *self, PyObject *arguments)
{
    (void)self;
    return typed_key(arguments);
}

static PyObject *define(PyObject *self, PyObject *arguments)
{
    struct function *function = (struct function *)self;
    PyObject *description, *callable;

    if (!PyArg_ParseTuple(arguments, "O!O", &PyTuple_Type, &description, &callable))
        return NULL;
    if (function->signature.description)
        return PyErr_Format(PyExc_TypeError, "this table has its parameters already");
    if (!signature_init(&function->signature, description)) {
        signature_free(&function->signature);
        return NULL;
    }
    function->callable = callable == Py_None ? NULL : object_retain(callable);
    function->signature.takes_any_equal = !function->callable;
    function->vectorcall = function_call;
    Py_RETURN_NONE;
}

static PyObject *use(PyObject *self, PyObject *arguments)
{
    struct function *function = (struct function *)self;
    PyObject *handle = NULL, *bindings = NULL, *caches = Py_None, *description = Py_None;
    struct result_kind kind = {0};

    if (!PyArg_ParseTuple(arguments, "|O!O!OO", &handle_type, &handle, &PyTuple_Type, &bindings,
                          &caches, &description) ||
        (description != Py_None && !result_kind_read(description, &kind)))
        return NULL;
    if (handle != (PyObject *)function->handle)
        function_drop_results(function);
    function->handle = (struct handle *)handle;
    function->bindings = bindings;
    function->caches = caches == Py_None ? NULL : caches;
    function->kind = kind;
    /* This comes last, since giving up the old version can run any code. */
    Py_XSETREF(function->version, object_retain(arguments));
    Py_RETURN_NONE;
}

static PyObject *drop_results(PyObject *self, PyObject *unused)
{
    (void)unused;
    function_drop_results((struct function *)self);
    Py_RETURN_NONE;
}

static PyObject *create(PyTypeObject *type, PyObject *arguments, PyObject *keywords)
{
    struct function *function = (struct function *)type->tp_alloc(type, 0);

    (void)arguments, (void)keywords;
    if (!function)
        return NULL;
    /* Before Python 3.12, a class written in Python does not inherit this flag by itself. */
    if (type->tp_call == PyVectorcall_Call)
        type->tp_flags |= Py_TPFLAGS_HAVE_VECTORCALL;
    function->vectorcall = function_call_with_row;
    function->memory = PyDict_New();
    if (!function->memory)
        Py_CLEAR(function);
    return (PyObject *)function;
}

static int traverse(PyObject *self, visitproc visit, void *arg)
{
    const struct function *function = (struct function *)self;
    PyObject *const held[] = {function->signature.description, function->callable,
                              function->version, function->memory};

    for (size_t i = 0; i < Py_ARRAY_LENGTH(held); i++)
        Py_VISIT(held[i]);
    return 0;
}

static int clear(PyObject *self)
{
    struct function *function = (struct function *)self;

    function->vectorcall = function_call_with_row;
    function->handle = NULL;
    function->caches = NULL;
    Py_CLEAR(function->version);
    Py_CLEAR(function->callable);
    signature_free(&function->signature);
    return 0;
}

static void destroy(PyObject *self)
{
    PyObject_GC_UnTrack(self);
    clear(self);
    Py_CLEAR(((struct function *)self)->memory);
    Py_TYPE(self)->tp_free(self);
}

static PyMethodDef methods[] = {
    {"_define", define, METH_VARARGS, NULL},
    {"_use", use, METH_VARARGS, NULL},
    {"_answer_bound", answer_bound, METH_O, NULL},
    {"_attempt", attempt, METH_O, NULL},
    {"_locate", locate, METH_O, NULL},
    {"_key_in_memory", key_in_memory, METH_O, NULL},
    {"_together", together, METH_O, NULL},
    {"_drop_results", drop_results, METH_NOARGS, NULL},
    {0},
};

static PyMemberDef members[] = {
    {"_memory", T_OBJECT, offsetof(struct function, memory), READONLY, NULL},
    {"_hits", T_ULONGLONG, offsetof(struct function, hits), 0, NULL},
    {"_asides", T_INT, offsetof(struct function, asides), 0, NULL},
    {"_misses", T_ULONGLONG, offsetof(struct function, misses), 0, NULL},
    {0},
};

PyTypeObject function_type = {
    .ob_base = {PyObject_HEAD_INIT(NULL) 0},
    .tp_name = "rankfs._core.Function",
    .tp_basicsize = sizeof(struct function),
    .tp_flags =
        Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE | Py_TPFLAGS_HAVE_GC | Py_TPFLAGS_HAVE_VECTORCALL,
    .tp_vectorcall_offset = offsetof(struct function, vectorcall),
    .tp_call = PyVectorcall_Call,
    .tp_new = create,
    .tp_traverse = traverse,
    .tp_clear = clear,
    .tp_dealloc = destroy,
    .tp_methods = methods,
    .tp_members = members,
};
