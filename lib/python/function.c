#include "lib/python/function.h"

#include <structmember.h>

#include "lib/python/bindings.h"
#include "lib/python/compute.h"
#include "lib/python/computing.h"
#include "lib/python/descent.h"
#include "lib/python/handle.h"

/* One call, with an argument for each parameter. */
struct place {
    PyObject *const *arguments;
    uint32_t *key;
    bool has_rank; /* so it lies in the domains */
    uint64_t rank;
};

static bool find_rank(const struct function *function, const uint32_t *key, uint64_t *rank)
{
    const struct signature *signature = &function->signature;

    if (!signature->is_product)
        return !rankfs_rank_wide(function->handle->table, key, signature->depth, rank, NULL);
    *rank = 0;
    for (Py_ssize_t i = 0; i < signature->count; i++)
        if (signature->parameters[i].style != DOMAIN_FIXED)
            *rank = *rank * signature->parameters[i].columns + *key++;
    return true;
}

static PyObject *typed_keys(PyObject *const *objects, size_t count);

/* Tells apart equal objects of different types, such as 30 and 30.0, within tuples too. */
static PyObject *typed_key(PyObject *object)
{
    if (PyLong_CheckExact(object) || PyUnicode_CheckExact(object)) {
        Py_INCREF(object);
        return object;
    }
    if (PyTuple_CheckExact(object))
        return typed_keys(PySequence_Fast_ITEMS(object), PyTuple_GET_SIZE(object));
    return PyTuple_Pack(2, Py_TYPE(object), object);
}

static PyObject *typed_keys(PyObject *const *objects, size_t count)
{
    PyObject *keys = PyTuple_New((Py_ssize_t)count);

    for (size_t i = 0; keys && i < count; i++)
        tuple_fill(&keys, (Py_ssize_t)i, typed_key(objects[i]));
    return keys;
}

/* What the call is known by, in memory and in a chain. */
static PyObject *name_of(const struct function *function, const struct place *place)
{
    return place->has_rank ? PyLong_FromUnsignedLongLong(place->rank)
                           : typed_keys(place->arguments, function->signature.count);
}

/* Returns NULL if the result is not there, or with an exception set. */
static inline PyObject *recall_stored(struct function *function, const struct place *place,
                                      bool look_again)
{
    for (Py_ssize_t i = 0;
         place->has_rank && function->caches && i < PyTuple_GET_SIZE(function->caches); i++) {
        PyObject *cache = PyTuple_GET_ITEM(function->caches, i);

        Py_INCREF(cache);
        PyObject *result = entry_cache_get((struct entry_cache *)cache, place->rank, look_again);
        Py_DECREF(cache);
        if (result || PyErr_Occurred())
            return result;
    }
    return NULL;
}

/* The same, for a result that is in memory only. */
static PyObject *recall_remembered(struct function *function, const struct place *place)
{
    if (place->has_rank && !function->memory_has_ranks)
        return NULL;
    OWNED PyObject *name = name_of(function, place);
    PyObject *result = name ? PyDict_GetItemWithError(function->memory, name) : NULL;
    Py_XINCREF(result);
    return result;
}

static PyObject *add_to_a_cache(struct function *function, uint64_t rank, PyObject *result)
{
    for (Py_ssize_t i = 0; function->caches && i < PyTuple_GET_SIZE(function->caches); i++) {
        PyObject *cache = PyTuple_GET_ITEM(function->caches, i);

        Py_INCREF(cache);
        PyObject *stored = entry_cache_add((struct entry_cache *)cache, rank, result);
        Py_DECREF(cache);
        if (stored || PyErr_Occurred())
            return stored;
    }
    return NULL;
}

/* Returns the result as every later call will get it. */
static PyObject *remember(struct function *function, const struct place *place, PyObject *result)
{
    const uint64_t epoch = function->epoch;
    PyObject *stored = place->has_rank ? add_to_a_cache(function, place->rank, result) : NULL;

    if (place->has_rank && !stored && !PyErr_Occurred()) {
        OWNED PyObject *done =
            PyObject_CallMethod((PyObject *)function, "_make_room", "(O)", result);

        /* Even if that made no store, another thread may have made one meanwhile. */
        if (done && epoch == function->epoch)
            stored = add_to_a_cache(function, place->rank, result);
        if (!stored && !PyErr_Occurred() && epoch == function->epoch)
            Py_XDECREF(PyObject_CallMethod((PyObject *)function, "_warn_of_misfit", "(O)", result));
    }
    if (stored || PyErr_Occurred())
        return stored;
    OWNED PyObject *name = name_of(function, place);
    if (!name || (epoch == function->epoch && PyDict_SetItem(function->memory, name, result)))
        return NULL;
    function->memory_has_ranks |= place->has_rank;
    Py_INCREF(result);
    return result;
}

static PyObject *defer(struct function *function, const struct place *place, PyObject *arguments)
{
    PyObject *type, *value, *traceback;

    PyErr_Fetch(&type, &value, &traceback);
    OWNED PyObject *name = name_of(function, place);
    if (name)
        PyErr_Restore(type, value, traceback);
    descent_defer((PyObject *)function, name, arguments);
    return NULL;
}

static bool has_failed_before(struct function *function, const struct place *place)
{
    OWNED PyObject *name = name_of(function, place);

    return descent_repeat_failure((PyObject *)function, name);
}

/* Calls the function, within a descent. */
static PyObject *compute(struct function *function, const struct place *place)
{
    const struct signature *signature = &function->signature;

    if (descent.chain) { /* a function has caught the exception, and gone on */
        PyErr_SetNone(deferred_error);
        return NULL;
    }
    if (descent.failures && PyDict_GET_SIZE(descent.failures) && has_failed_before(function, place))
        return NULL;
    OWNED PyObject *arguments = place->has_rank ? signature_arguments(signature, place->key)
                                                : objects_tuple(place->arguments, signature->count);
    if (!arguments)
        return NULL;
    if (!descent_has_room())
        return defer(function, place, arguments);

    const uint64_t epoch = function->epoch, estimates = estimates_taken;
    const struct descent_step step = descent_step_down();
    OWNED PyObject *result =
        signature_call(signature, function->callable, PySequence_Fast_ITEMS(arguments));
    descent_step_up(step);
    if (descent.chain)
        return defer(function, place, arguments);
    if (!result)
        return NULL;

    function->misses++;
    const bool is_final = epoch == function->epoch && estimates == estimates_taken;
    if (!is_final || !computing_of(function)) {
        Py_INCREF(result);
        return result;
    }
    PyObject *remembered = remember(function, place, result);
    struct computing *computing = computing_of(function);
    if (remembered && computing && !computing_save_progress(computing))
        Py_CLEAR(remembered);
    return remembered;
}

static PyObject *compute_outermost(struct function *function, const struct place *place)
{
    struct descent outer;

    descent_begin(&outer);
    PyObject *result = compute(function, place);
    OWNED PyObject *chain = descent_take_chain();
    if (chain) {
        descent.failures = PyDict_New();
        result = descent.failures ? PyObject_CallMethod((PyObject *)function, "_finish_deferred",
                                                        "OO", chain, descent.failures)
                                  : NULL;
    }
    descent_end(&outer);
    return result;
}

static inline PyObject *compute_anyhow(struct function *function, const struct place *place)
{
    return descent_is_running() ? compute(function, place) : compute_outermost(function, place);
}

/* For a thread that is not computing with this function yet. */
static PyObject *check_and_compute(struct function *function, const struct place *place)
{
    struct computing *computing = computing_begin(function);

    if (!computing)
        return NULL;
    PyObject *result = recall_stored(function, place, true);
    if (!result && !PyErr_Occurred())
        result = recall_remembered(function, place);
    if (result)
        function->hits++;
    else if (!PyErr_Occurred())
        result = compute_anyhow(function, place);
    return computing_end(computing, result);
}

/* Reads what the library has, or asks it from within its own call of the function. */
static PyObject *read_row(struct function *function, const double *row)
{
    struct handle *handle = function->handle;
    const size_t depth = function->signature.depth, outputs = function->kind.outputs;
    struct python_call *asker = handle->calls ? call_on(handle) : NULL;
    const bool are_integers = handle_has_integers(handle);
    union {
        double real;
        int64_t integer;
    } values[RANKFS_MAX_OUTPUTS];

    /* The function may move to another table while Python code runs. */
    OWNED PyObject *held = object_retain((PyObject *)handle);
    OWNED PyObject *description = object_retain(function->kind_description);
    const struct result_kind kind = function->kind;
    bool found;

    (void)held, (void)description;
    if (asker && asker->batch && !handle->shape->recursive)
        return NULL;
    estimates_taken += handle->calls && handle->shape->recursive;
    if (asker && asker->batch)
        found = compute_ask(asker, 1, row, depth, values, RANKFS_DEFAULT);
    else if (are_integers)
        found = !rankfs_peek_integers(handle->table, 1, row, depth, &values->integer, outputs,
                                      RANKFS_DEFAULT, NULL);
    else
        found = !rankfs_peek(handle->table, 1, row, depth, &values->real, outputs, RANKFS_DEFAULT,
                             NULL);
    if (!found || !handle_warn(handle))
        return NULL;
    function->hits++;
    return result_decode(&kind, are_integers ? RANKFS_INT64 : RANKFS_FLOAT64, values);
}

/*
 * Returns NULL with no exception set if the arguments lie outside the domains. Its large frame
 * stays out of answer(), through which a recursion goes thousands deep.
 */
__attribute__((noinline)) static PyObject *answer_by_library(struct function *function,
                                                             const struct place *place)
{
    const struct signature *signature = &function->signature;
    double row[RANKFS_MAX_DEPTH];
    uint64_t rank;

    memset(place->key, 0, signature->depth * sizeof *place->key);
    if (!signature_locate(signature, place->arguments, place->key, row) || !function->handle ||
        !find_rank(function, place->key, &rank))
        return NULL;
    PyObject *result = read_row(function, row);
    if (result || PyErr_Occurred())
        return result;
    return PyObject_CallMethod((PyObject *)function, "_answer_row", "(N)",
                               numbers_tuple(row, signature->depth, PyFloat_FromDouble));
}

static inline bool may_be_read(const struct function *function)
{
    return function->handle && function->handle->forks == forks && bindings_hold(function->quick) &&
           function->handle;
}

static bool is_asking(const struct function *function)
{
    const struct python_call *call = function->caches ? NULL : call_on(function->handle);

    return call && call->batch;
}

static bool are_hashable(PyObject *const *arguments, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (!PyLong_CheckExact(arguments[i]) && PyObject_Hash(arguments[i]) == -1) {
            PyErr_Clear();
            return false;
        }
    return true;
}

static PyObject *answer(struct function *function, PyObject *const *arguments)
{
    const struct signature *signature = &function->signature;
    const bool is_busy = function->handle && function->handle->calls;
    const bool is_computing = is_busy && computing_of(function);
    uint32_t key[RANKFS_MAX_DEPTH];
    struct place place = {.arguments = arguments, .key = key};
    PyObject *result = NULL;

    const bool is_nested = is_computing || (is_busy && is_asking(function));
    const bool is_current = is_nested || may_be_read(function);
    if (!is_current && (PyErr_Occurred() || !function_refresh(function)))
        return NULL;
    if (function->caches) {
        place.has_rank = signature_locate(signature, arguments, key, NULL) && function->handle &&
                         find_rank(function, key, &place.rank);
    } else {
        result = answer_by_library(function, &place);
        if (result || PyErr_Occurred())
            return result;
    }
    if (!place.has_rank && !(function->callable && are_hashable(arguments, signature->count)))
        return PyObject_CallMethod((PyObject *)function, "_answer_other", "(N)",
                                   objects_tuple(arguments, signature->count));

    result = recall_stored(function, &place, is_computing);
    if (!result && !PyErr_Occurred()) {
        result = recall_remembered(function, &place);
        /* The quick look for changes is enough only for a stored entry. */
        if (result && !is_nested && !function_is_unchanged(function))
            Py_CLEAR(result);
    }
    function->hits += result != NULL;
    if (result || PyErr_Occurred())
        return result;
    return is_computing ? compute_anyhow(function, &place) : check_and_compute(function, &place);
}

static PyObject *call(PyObject *self, PyObject *const *given, size_t flagged, PyObject *names)
{
    struct function *function = (struct function *)self;
    const struct signature *signature = &function->signature;
    const Py_ssize_t count = PyVectorcall_NARGS(flagged);

    if (!signature->depth)
        return PyErr_Format(PyExc_TypeError, "this table has no parameters yet");
    if (!names && count == signature->count && count == signature->positional)
        return answer(function, given);
    OWNED PyObject *bound = signature_bind(signature, given, count, names);
    if (bound)
        return answer(function, PySequence_Fast_ITEMS(bound));
    OWNED PyObject *method =
        PyErr_Occurred() ? NULL : PyObject_GetAttrString(self, "_answer_unbound");
    return method ? PyObject_Vectorcall(method, given, count, names) : NULL;
}

/* The methods that rankfs/_core.pyi describes. */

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
    return answer(function, PySequence_Fast_ITEMS(arguments));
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
    uint32_t key[RANKFS_MAX_DEPTH] = {0};
    double row[RANKFS_MAX_DEPTH];
    uint64_t rank;

    if (!check_arguments(function, arguments))
        return NULL;
    if (!signature_locate(&function->signature, PySequence_Fast_ITEMS(arguments), key, row) ||
        !function->handle || !find_rank(function, key, &rank))
        Py_RETURN_NONE;
    return Py_BuildValue("NK", numbers_tuple(row, function->signature.depth, PyFloat_FromDouble),
                         (unsigned long long)rank);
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
    Py_RETURN_NONE;
}

static PyObject *use(PyObject *self, PyObject *arguments)
{
    struct function *function = (struct function *)self;
    PyObject *handle = NULL, *quick = NULL, *thorough = NULL, *caches = NULL, *description = NULL;
    struct result_kind kind = {0};

    if (PyTuple_GET_SIZE(arguments) &&
        !PyArg_ParseTuple(arguments, "O!O!OOO", &handle_type, &handle, &PyTuple_Type, &quick,
                          &thorough, &caches, &description))
        return NULL;
    if (caches == Py_None && !result_kind_read(description, &kind))
        return NULL;
    if (handle != (PyObject *)function->handle) {
        function_write(function);
        function_empty(function);
        function->will_be_written = false;
    }
    PyObject *old[] = {
        object_exchange((PyObject **)&function->handle, handle),
        object_exchange(&function->quick, quick),
        object_exchange(&function->thorough, thorough),
        object_exchange(&function->caches, caches),
        object_exchange(&function->kind_description, description),
    };
    function->kind = kind;
    for (size_t i = 0; i < Py_ARRAY_LENGTH(old); i++)
        Py_XDECREF(old[i]);
    Py_RETURN_NONE;
}

static PyObject *write_now(PyObject *self, PyObject *unused)
{
    (void)unused;
    ((struct function *)self)->will_be_written = false;
    function_write((struct function *)self);
    Py_RETURN_NONE;
}

static PyObject *empty(PyObject *self, PyObject *unused)
{
    (void)unused;
    function_empty((struct function *)self);
    Py_RETURN_NONE;
}

static PyObject *create(PyTypeObject *type, PyObject *arguments, PyObject *keywords)
{
    struct function *function = (struct function *)callable_create(type, call);

    (void)arguments, (void)keywords;
    if (!function)
        return NULL;
    function->memory = PyDict_New();
    if (!function->memory)
        Py_CLEAR(function);
    return (PyObject *)function;
}

static int traverse(PyObject *self, visitproc visit, void *arg)
{
    const struct function *function = (struct function *)self;
    PyObject *const held[] = {function->signature.description, function->callable, function->quick,
                              function->thorough, function->memory};

    for (size_t i = 0; i < Py_ARRAY_LENGTH(held); i++)
        Py_VISIT(held[i]);
    return 0;
}

static int clear(PyObject *self)
{
    struct function *function = (struct function *)self;

    Py_CLEAR(function->handle);
    Py_CLEAR(function->callable);
    Py_CLEAR(function->quick);
    Py_CLEAR(function->thorough);
    Py_CLEAR(function->caches);
    Py_CLEAR(function->kind_description);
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
    {"_write", write_now, METH_NOARGS, NULL},
    {"_empty", empty, METH_NOARGS, NULL},
    {0},
};

static PyMemberDef members[] = {
    {"_memory", T_OBJECT, offsetof(struct function, memory), READONLY, NULL},
    {"_hits", T_ULONGLONG, offsetof(struct function, hits), 0, NULL},
    {"_misses", T_ULONGLONG, offsetof(struct function, misses), 0, NULL},
    {0},
};

PyTypeObject function_type = {
    CALLABLE_TYPE_SLOTS,
    .tp_name = "rankfs._core.Function",
    .tp_basicsize = sizeof(struct function),
    .tp_new = create,
    .tp_traverse = traverse,
    .tp_clear = clear,
    .tp_dealloc = destroy,
    .tp_methods = methods,
    .tp_members = members,
};
