/* Takes and checks each kind of binding that bindings.h lists. */
#include "lib/python/bindings.h"

#include <structmember.h>
#define XXH_INLINE_ALL
#include <xxhash.h>

#include "lib/python/inputs.h"

enum kind { VALUE, PAIRS, LIST, FUNCTION, CELL, CLASS, INPUTS, ARRAY, ITEMS, ATTRIBUTE, PROBE };

struct binding {
    PyObject ob_base;
    enum kind kind;
    PyObject *holder, *key;
    PyObject *expected; /* where there is nothing, it is the holder */
    uint64_t number;    /* a dict's version when it last held, a hash, or a count */
};

/* How an ndarray begins. Every compiled user of NumPy has this built in, so it cannot change. */
struct array {
    PyObject ob_base;
    const char *data;
    int axes;
    const Py_ssize_t *lengths, *strides;
    PyObject *base, *dtype;
};

/* Good only within this process. A view counts by the memory from its lowest item to its highest.
 */
static uint64_t array_hash(PyObject *object, PyObject *item_size)
{
    const struct array *array = (struct array *)object;
    Py_ssize_t low = 0, high = PyLong_AsSsize_t(item_size);
    uint64_t form = 0;
    bool is_empty = false;

    for (int axis = 0; axis < array->axes; axis++) {
        const Py_ssize_t shape[] = {array->lengths[axis], array->strides[axis]};
        const Py_ssize_t reach = (shape[0] - 1) * shape[1];

        *(reach < 0 ? &low : &high) += reach;
        is_empty |= !shape[0];
        form = XXH3_64bits_withSeed(shape, sizeof shape, form);
    }
    return is_empty ? form : form + XXH3_64bits(array->data + low, high - low);
}

/* Up to Python 3.11 a dict says when it has changed. After that, each check looks into it. */
static inline uint64_t version_of(PyObject *dict)
{
#if PY_VERSION_HEX < 0x030c0000
    return ((PyDictObject *)dict)->ma_version_tag;
#else
    (void)dict;
    return 0;
#endif
}

static PyObject *pairs_of(PyObject *dict)
{
    OWNED PyObject *pairs = PyList_New(0);
    PyObject *key, *value;

    for (Py_ssize_t place = 0; pairs && PyDict_Next(dict, &place, &key, &value);)
        if (PyList_Append(pairs, key) || PyList_Append(pairs, value))
            return NULL;
    return pairs ? PyList_AsTuple(pairs) : NULL;
}

static inline PyObject *or_holder(const struct binding *binding, PyObject *object)
{
    return object ? object : binding->holder;
}

/* What `expected` would be now, or NULL with an exception set. */
static PyObject *find(const struct binding *binding)
{
    PyObject *holder = binding->holder, *found;
    const PyFunctionObject *function = (PyFunctionObject *)holder;

    switch (binding->kind) {
    case VALUE:
        return object_retain(or_holder(binding, PyDict_GetItem(holder, binding->key)));
    case PAIRS:
        return pairs_of(holder);
    case LIST:
        return PyList_AsTuple(holder);
    case FUNCTION:
        return PyTuple_Pack(4, function->func_code, or_holder(binding, function->func_defaults),
                            or_holder(binding, function->func_kwdefaults),
                            or_holder(binding, function->func_dict));
    case CELL:
        return object_retain(or_holder(binding, PyCell_GET(holder)));
    case CLASS:
        return object_retain((PyObject *)Py_TYPE(holder));
    case ITEMS:
        return PySequence_Tuple(holder);
    case ATTRIBUTE:
        found = PyObject_GetAttr(holder, PyTuple_GET_ITEM(binding->key, 0));
        if (found || !PyErr_ExceptionMatches(PyExc_AttributeError))
            return found;
        PyErr_Clear();
        return object_retain(holder);
    case PROBE:
        return PyObject_CallNoArgs(holder);
    case ARRAY:
        return object_retain(((struct array *)holder)->dtype);
    default:
        return object_retain(Py_None);
    }
}

static inline bool has_same_items(PyObject *sequence, PyObject *copy)
{
    const Py_ssize_t count = PyTuple_GET_SIZE(copy);

    return Py_SIZE(sequence) == count &&
           (!count || memcmp(PySequence_Fast_ITEMS(sequence), PySequence_Fast_ITEMS(copy),
                             count * sizeof(void *)) == 0);
}

__attribute__((noinline)) static bool has_same_pairs(PyObject *dict, PyObject *copy)
{
    PyObject *const *items = PySequence_Fast_ITEMS(copy), *key, *value;

    if (2 * PyDict_GET_SIZE(dict) != PyTuple_GET_SIZE(copy))
        return false;
    for (Py_ssize_t place = 0; PyTuple_GET_SIZE(copy) && PyDict_Next(dict, &place, &key, &value);
         items += 2)
        if (key != items[0] || value != items[1])
            return false;
    return true;
}

static inline bool is_same_function(const struct binding *binding)
{
    const PyFunctionObject *function = (PyFunctionObject *)binding->holder;
    PyObject *const *parts = &PyTuple_GET_ITEM(binding->expected, 0);

    return function->func_code == parts[0] &&
           or_holder(binding, function->func_defaults) == parts[1] &&
           or_holder(binding, function->func_kwdefaults) == parts[2] &&
           or_holder(binding, function->func_dict) == parts[3];
}

static inline bool dict_holds(struct binding *binding)
{
    PyObject *dict = binding->holder;
    const uint64_t version = version_of(dict);

    if (version && version == binding->number)
        return true;
    const bool is_same =
        binding->kind == PAIRS
            ? has_same_pairs(dict, binding->expected)
            : or_holder(binding, PyDict_GetItemWithError(dict, binding->key)) == binding->expected;
    binding->number = is_same ? version : 0;
    return is_same;
}

/* For the kinds that may run Python code. */
__attribute__((noinline)) static bool is_found_again(const struct binding *binding)
{
    OWNED PyObject *found = find(binding);
    OWNED PyObject *expected = object_retain(binding->expected);

    if (!found || binding->kind == ATTRIBUTE)
        return found == expected;
    return binding->kind == ITEMS ? has_same_items(found, expected)
                                  : PyObject_RichCompareBool(found, expected, Py_EQ) > 0;
}

__attribute__((noinline)) static bool is_same_array(const struct binding *binding)
{
    return ((struct array *)binding->holder)->dtype == binding->expected &&
           array_hash(binding->holder, binding->key) == binding->number;
}

/* Every call comes here, so the common kinds are first and the costly ones are kept out of line. */
static inline bool holds(struct binding *binding)
{
    PyObject *holder = binding->holder;

    if (binding->kind <= PAIRS)
        return dict_holds(binding);
    if (binding->kind == FUNCTION)
        return is_same_function(binding);
    if (binding->kind == INPUTS)
        return inputs_hold((struct python_inputs *)holder, binding->number);
    if (binding->kind == CELL)
        return or_holder(binding, PyCell_GET(holder)) == binding->expected;
    if (binding->kind == LIST)
        return has_same_items(holder, binding->expected);
    if (binding->kind == CLASS)
        return (PyObject *)Py_TYPE(holder) == binding->expected;
    return binding->kind == ARRAY ? is_same_array(binding) : is_found_again(binding);
}

bool bindings_hold(PyObject *bindings)
{
    PyObject *const *at = &PyTuple_GET_ITEM(bindings, 0);
    PyObject *const *end = at + PyTuple_GET_SIZE(bindings);

    Py_INCREF(bindings); /* its owner may replace it while Python code runs */
    while (at < end && holds((struct binding *)*at))
        at++;
    const bool all_hold = at == end;

    if (!all_hold && PyErr_ExceptionMatches(PyExc_Exception))
        PyErr_Clear();
    Py_DECREF(bindings);
    return all_hold;
}

PyObject *bindings_test(PyObject *module, PyObject *bindings)
{
    (void)module;
    if (!PyTuple_Check(bindings))
        return PyErr_Format(PyExc_TypeError, "bindings are a tuple");
    const bool all_hold = bindings_hold(bindings);

    return PyErr_Occurred() ? NULL : PyBool_FromLong(all_hold);
}

static enum kind kind_of(PyObject *holder, PyObject *key)
{
    if (PyUnicode_Check(key) && PyDict_Check(holder))
        return VALUE;
    if (PyTuple_Check(key))
        return ATTRIBUTE;
    if (key == Py_Ellipsis)
        return PyDict_Check(holder) ? PAIRS : PyList_Check(holder) ? LIST : ITEMS;
    if (key != Py_None)
        return key == Py_NotImplemented ? PROBE : ARRAY;
    if (PyObject_TypeCheck(holder, &inputs_type))
        return INPUTS;
    return PyFunction_Check(holder) ? FUNCTION : PyCell_Check(holder) ? CELL : CLASS;
}

static PyObject *create(PyTypeObject *type, PyObject *arguments, PyObject *keywords)
{
    PyObject *holder, *key;

    (void)keywords;
    if (!PyArg_ParseTuple(arguments, "OO", &holder, &key))
        return NULL;
    struct binding *binding = (struct binding *)type->tp_alloc(type, 0);
    if (!binding)
        return NULL;
    binding->kind = kind_of(holder, key);
    binding->holder = object_retain(holder);
    binding->key = object_retain(key);
    if (binding->kind == ARRAY)
        binding->number = array_hash(holder, key);
    if (binding->kind == INPUTS)
        binding->number = rankfs_inputs_files(((struct python_inputs *)holder)->inputs);
    binding->expected = find(binding);
    if (!binding->expected)
        Py_CLEAR(binding);
    return (PyObject *)binding;
}

/* It never changes, so like a tuple it needs no tp_clear. */
static int traverse(PyObject *self, visitproc visit, void *arg)
{
    Py_VISIT(((struct binding *)self)->holder);
    Py_VISIT(((struct binding *)self)->expected);
    return 0;
}

static void destroy(PyObject *self)
{
    PyObject_GC_UnTrack(self);
    Py_XDECREF(((struct binding *)self)->holder);
    Py_XDECREF(((struct binding *)self)->key);
    Py_XDECREF(((struct binding *)self)->expected);
    Py_TYPE(self)->tp_free(self);
}

static PyMemberDef members[] = {
    {"holder", T_OBJECT, offsetof(struct binding, holder), READONLY, NULL},
    {"key", T_OBJECT, offsetof(struct binding, key), READONLY, NULL},
    {"expected", T_OBJECT, offsetof(struct binding, expected), READONLY, NULL},
    {0},
};

PyTypeObject binding_type = {
    .ob_base = {PyObject_HEAD_INIT(NULL) 0},
    .tp_name = "rankfs._core.Binding",
    .tp_basicsize = sizeof(struct binding),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_HAVE_GC,
    .tp_new = create,
    .tp_traverse = traverse,
    .tp_dealloc = destroy,
    .tp_members = members,
};
