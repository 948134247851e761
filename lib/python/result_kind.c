/* Encodes results as stored entries, and decodes them. */
#include "lib/python/result_kind.h"

bool result_kind_read(PyObject *description, struct result_kind *kind)
{
    if (!PyArg_ParseTuple(description, "O!yp", &PyTuple_Type, &kind->classes, &kind->letters,
                          &kind->is_tuple))
        return false;
    kind->outputs = strlen(kind->letters);
    return kind->outputs <= RANKFS_MAX_OUTPUTS ||
           PyErr_Format(PyExc_ValueError, "too many outputs");
}

size_t result_value_size(enum rankfs_type type)
{
    static const size_t sizes[] = {
        [RANKFS_FLOAT32] = 4, [RANKFS_FLOAT64] = 8, [RANKFS_UINT8] = 1,
        [RANKFS_UINT16] = 2,  [RANKFS_UINT32] = 4,  [RANKFS_INT32] = 4,
        [RANKFS_INT8] = 1,    [RANKFS_INT16] = 2,   [RANKFS_INT64] = 8,
    };

    return sizes[type];
}

static bool is_float_type(enum rankfs_type type)
{
    return type == RANKFS_FLOAT32 || type == RANKFS_FLOAT64;
}

static int64_t integer_at(enum rankfs_type type, const void *entry, size_t output)
{
    switch (type) {
    case RANKFS_FLOAT32:
        return (int64_t)((const float *)entry)[output];
    case RANKFS_FLOAT64:
        return (int64_t)((const double *)entry)[output];
    case RANKFS_UINT8:
        return ((const uint8_t *)entry)[output];
    case RANKFS_UINT16:
        return ((const uint16_t *)entry)[output];
    case RANKFS_UINT32:
        return ((const uint32_t *)entry)[output];
    case RANKFS_INT8:
        return ((const int8_t *)entry)[output];
    case RANKFS_INT16:
        return ((const int16_t *)entry)[output];
    case RANKFS_INT32:
        return ((const int32_t *)entry)[output];
    default:
        return ((const int64_t *)entry)[output];
    }
}

static double float_at(enum rankfs_type type, const void *entry, size_t output)
{
    if (!is_float_type(type))
        return (double)integer_at(type, entry, output);
    return type == RANKFS_FLOAT32 ? ((const float *)entry)[output]
                                  : ((const double *)entry)[output];
}

/* A smaller type may cost digits, since the user asked for it, but it may not overflow. */
static bool put_float(enum rankfs_type type, void *entry, size_t output, double number)
{
    if (type == RANKFS_FLOAT64)
        ((double *)entry)[output] = number;
    else if (type == RANKFS_FLOAT32 && !(isfinite(number) && isinf((float)number)))
        ((float *)entry)[output] = (float)number;
    else
        return false;
    return true;
}

static bool put_integer(enum rankfs_type type, void *entry, size_t output, int64_t number)
{
    const int64_t exact = INT64_C(1) << (type == RANKFS_FLOAT32 ? 24 : 53);

    if (is_float_type(type))
        return number >= -exact && number <= exact &&
               put_float(type, entry, output, (double)number);
    switch (result_value_size(type)) {
    case 1:
        ((uint8_t *)entry)[output] = (uint8_t)number;
        break;
    case 2:
        ((uint16_t *)entry)[output] = (uint16_t)number;
        break;
    case 4:
        ((uint32_t *)entry)[output] = (uint32_t)number;
        break;
    default:
        ((int64_t *)entry)[output] = number;
    }
    return integer_at(type, entry, output) == number;
}

static bool encode_value(const struct result_kind *kind, enum rankfs_type type, PyObject *value,
                         void *entry, size_t output)
{
    const char letter = kind->letters[output];
    const bool is_of_the_class =
        (PyObject *)Py_TYPE(value) == PyTuple_GET_ITEM(kind->classes, output);
    int overflow = 0;
    const bool is_accepted =
        letter == 'r' ? PyFloat_Check(value) || PyLong_Check(value) : is_of_the_class;

    if (!is_accepted)
        return false;
    if (letter == 'f' || PyFloat_Check(value))
        return put_float(type, entry, output, PyFloat_AsDouble(value));
    const int64_t number =
        letter == 'b' ? PyObject_IsTrue(value) : PyLong_AsLongLongAndOverflow(value, &overflow);
    return !overflow && put_integer(type, entry, output, number);
}

bool result_encode(const struct result_kind *kind, enum rankfs_type type, PyObject *result,
                   void *entry)
{
    if (!kind->is_tuple)
        return encode_value(kind, type, result, entry, 0);
    if (!PyTuple_CheckExact(result) || (size_t)PyTuple_GET_SIZE(result) != kind->outputs)
        return false;
    for (size_t k = 0; k < kind->outputs; k++)
        if (!encode_value(kind, type, PyTuple_GET_ITEM(result, k), entry, k))
            return false;
    return true;
}

static inline PyObject *decode_value(const struct result_kind *kind, enum rankfs_type type,
                                     const void *entry, size_t output)
{
    PyObject *class = PyTuple_GET_ITEM(kind->classes, output), *plain;

    if (kind->letters[output] == 'i')
        plain = PyLong_FromLongLong(integer_at(type, entry, output));
    else if (kind->letters[output] == 'b')
        plain = PyBool_FromLong(integer_at(type, entry, output) != 0);
    else
        plain = PyFloat_FromDouble(float_at(type, entry, output));
    if (!plain || (PyObject *)Py_TYPE(plain) == class)
        return plain;
    PyObject *converted = PyObject_CallOneArg(class, plain);
    Py_DECREF(plain);
    return converted;
}

PyObject *result_decode(const struct result_kind *kind, enum rankfs_type type, const void *entry)
{
    if (!kind->is_tuple)
        return decode_value(kind, type, entry, 0);
    /* Making the tuple can run the collector, and so any code, which might free the entry. */
    AUTO_ROOM struct room room;
    void *copy = room_take(&room, kind->outputs);
    if (!copy)
        return NULL;
    memcpy(copy, entry, kind->outputs * result_value_size(type));

    PyObject *tuple = PyTuple_New((Py_ssize_t)kind->outputs);
    for (size_t k = 0; tuple && k < kind->outputs; k++)
        tuple_fill(&tuple, (Py_ssize_t)k, decode_value(kind, type, copy, k));
    return tuple;
}
