/* Binds a call's arguments to parameters, and finds their columns in the domains. */
#include "lib/python/parameters.h"

#include "rankfs.h"

enum { MOST_PARAMETERS = 1024 };

static bool read_parameter(struct parameter *parameter, PyObject *description)
{
    PyObject *defaults;

    if (!PyArg_ParseTuple(description, "OO!inppLLLO!O!pdd", &parameter->name, &PyTuple_Type,
                          &defaults, &parameter->style, &parameter->length, &parameter->is_sorted,
                          &parameter->is_ragged, &parameter->columns, &parameter->first,
                          &parameter->step, &PyTuple_Type, &parameter->values, &PyDict_Type,
                          &parameter->column_of, &parameter->is_numeric, &parameter->low,
                          &parameter->high))
        return false;
    parameter->fallback = PyTuple_GET_SIZE(defaults) ? PyTuple_GET_ITEM(defaults, 0) : NULL;
    return true;
}

static size_t places_of(const struct parameter *parameter)
{
    return parameter->style == DOMAIN_FIXED ? 0 : (size_t)Py_MAX(parameter->length, 1);
}

bool signature_init(struct signature *signature, PyObject *description)
{
    PyObject *parameters, *names;

    if (!PyArg_ParseTuple(description, "O!npO!p", &PyTuple_Type, &parameters,
                          &signature->positional, &signature->has_star, &PyTuple_Type, &names,
                          &signature->is_loose))
        return false;
    Py_INCREF(description);
    signature->description = description;
    signature->keyword_names = PyTuple_GET_SIZE(names) ? names : NULL;
    signature->count = PyTuple_GET_SIZE(parameters);
    if (signature->count > MOST_PARAMETERS)
        return PyErr_Format(PyExc_ValueError, "a function may have at most %d parameters",
                            MOST_PARAMETERS);
    signature->is_product = true;
    signature->parameters = PyMem_Calloc(signature->count + 1, sizeof *signature->parameters);
    if (!signature->parameters)
        return PyErr_NoMemory();
    for (Py_ssize_t i = 0; i < signature->count; i++) {
        struct parameter *parameter = &signature->parameters[i];

        if (!read_parameter(parameter, PyTuple_GET_ITEM(parameters, i)))
            return false;
        signature->depth += places_of(parameter);
        signature->is_product &= !parameter->length;
    }
    return signature->depth <= RANKFS_MAX_DEPTH ||
           PyErr_Format(PyExc_ValueError, "a key may have at most %d columns", RANKFS_MAX_DEPTH);
}

void signature_free(struct signature *signature)
{
    PyMem_Free(signature->parameters);
    Py_XDECREF(signature->description);
    *signature = (struct signature){0};
}

/* Returns -1 if no parameter can be given by that name. */
static Py_ssize_t place_of(const struct signature *signature, PyObject *name)
{
    for (Py_ssize_t i = 0; i < signature->count; i++)
        if (signature->parameters[i].name == name)
            return i;
    for (Py_ssize_t i = 0; i < signature->count; i++)
        if (signature->parameters[i].name != Py_None &&
            PyUnicode_Compare(signature->parameters[i].name, name) == 0)
            return i;
    return -1;
}

PyObject *signature_bind(const struct signature *signature, PyObject *const *given, size_t count,
                         PyObject *names)
{
    const size_t placed = Py_MIN(count, (size_t)signature->positional);
    PyObject *bound[MOST_PARAMETERS];

    if (count > placed && !signature->has_star)
        return NULL;
    for (size_t i = 0; i < (size_t)signature->count; i++)
        bound[i] = i < placed ? given[i] : NULL;
    for (Py_ssize_t k = 0; names && k < PyTuple_GET_SIZE(names); k++) {
        const Py_ssize_t place = place_of(signature, PyTuple_GET_ITEM(names, k));

        if (place < 0 || bound[place])
            return NULL;
        bound[place] = given[count + k];
    }
    OWNED PyObject *rest =
        signature->has_star ? objects_tuple(given + placed, count - placed) : NULL;
    if (signature->has_star)
        bound[signature->positional] = rest;
    for (Py_ssize_t i = 0; i < signature->count; i++) {
        if (!bound[i])
            bound[i] = signature->parameters[i].fallback;
        if (!bound[i])
            return NULL;
    }
    return objects_tuple(bound, signature->count);
}

/* The int that equals a number of another type, such as 3.0 or NumPy's 3, or else NULL. */
static PyObject *equal_int(PyObject *value)
{
    PyObject *whole = is_number(value) ? PyNumber_Long(value) : NULL;

    if (whole && PyObject_RichCompareBool(whole, value, Py_EQ) <= 0)
        Py_CLEAR(whole);
    PyErr_Clear();
    return whole;
}

static inline bool find_in_range(const struct parameter *parameter, PyObject *whole,
                                 uint32_t *column)
{
    int overflow;
    uint64_t offset =
        (uint64_t)PyLong_AsLongLongAndOverflow(whole, &overflow) - (uint64_t)parameter->first;

    if (parameter->step != 1) {
        if (offset % parameter->step)
            return false;
        offset /= parameter->step;
    }
    *column = (uint32_t)offset;
    return !overflow && offset < (uint64_t)parameter->columns;
}

enum likeness { UNLIKE_ANY, LIKE_NUMBERS, LIKE_BOOLS, LIKE_STRINGS };

static enum likeness likeness_of(PyObject *value)
{
    const char *name = Py_TYPE(value)->tp_name;
    const bool is_numpys = strncmp(name, "numpy.", strlen("numpy.")) == 0;

    if (PyBool_Check(value) || (is_numpys && strstr(name, "bool")))
        return LIKE_BOOLS;
    if (PyUnicode_Check(value))
        return is_numpys || PyUnicode_CheckExact(value) ? LIKE_STRINGS : UNLIKE_ANY;
    return is_numpys || PyLong_CheckExact(value) || PyFloat_CheckExact(value) ? LIKE_NUMBERS
                                                                              : UNLIKE_ANY;
}

/* Whether the function may get `own` for an argument that equals it: 3 for 3.0, but not for True.
 */
static bool counts_as(PyObject *value, PyObject *own)
{
    if (value == own)
        return true;
    const enum likeness likeness = likeness_of(value);

    if (Py_TYPE(value) != Py_TYPE(own) && (!likeness || likeness != likeness_of(own)))
        return false;
    return likeness != LIKE_NUMBERS || PyObject_IsTrue(own) ||
           !signbit(PyFloat_AsDouble(value)) == !signbit(PyFloat_AsDouble(own));
}

static inline bool find_column(const struct signature *signature, const struct parameter *parameter,
                               PyObject *value, uint32_t *column)
{
    if (parameter->style == DOMAIN_RANGE && PyLong_CheckExact(value))
        return find_in_range(parameter, value, column);
    if (parameter->style == DOMAIN_RANGE) {
        OWNED PyObject *whole = equal_int(value);

        return whole && (signature->takes_any_equal || counts_as(value, whole)) &&
               find_in_range(parameter, whole, column);
    }
    PyObject *found = PyDict_GetItemWithError(parameter->column_of, value);
    if (!found) {
        PyErr_Clear(); /* it may have no hash */
        return false;
    }
    *column = (uint32_t)PyLong_AsLong(found);
    return signature->takes_any_equal ||
           counts_as(value, PyTuple_GET_ITEM(parameter->values, *column));
}

static bool find_in_interval(const struct parameter *parameter, PyObject *value, double *number)
{
    if (is_number(value) && numbers_read(&value, 1, number))
        return *number >= parameter->low && *number <= parameter->high;
    PyErr_Clear();
    return false;
}

PyObject *typed_key(PyObject *object)
{
    if (PyLong_CheckExact(object) || PyUnicode_CheckExact(object))
        return object_retain(object);
    if (PyTuple_CheckExact(object))
        return typed_keys(PySequence_Fast_ITEMS(object), PyTuple_GET_SIZE(object));
    /* -0.0 equals 0.0, and Decimal("0.10") equals Decimal("0.1"). */
    const bool is_telling =
        PyFloat_Check(object) ? PyFloat_AS_DOUBLE(object) != 0 : !PyNumber_Check(object);
    if (is_telling)
        return PyTuple_Pack(2, Py_TYPE(object), object);
    return Py_BuildValue("OON", Py_TYPE(object), object, PyObject_Repr(object));
}

PyObject *typed_keys(PyObject *const *objects, size_t count)
{
    PyObject *keys = PyTuple_New((Py_ssize_t)count);

    for (size_t i = 0; keys && i < count; i++)
        tuple_fill(&keys, (Py_ssize_t)i, typed_key(objects[i]));
    return keys;
}

static bool is_the_fixed_value(const struct parameter *parameter, PyObject *value)
{
    PyObject *only = PyTuple_GET_ITEM(parameter->values, 0);

    if (value == only)
        return true;
    const bool is_alike = Py_TYPE(value) == Py_TYPE(only) && PyObject_Hash(value) != -1;
    OWNED PyObject *key = is_alike ? typed_key(value) : NULL;
    OWNED PyObject *own_key = key ? typed_key(only) : NULL;
    const bool equal = own_key && PyObject_RichCompareBool(key, own_key, Py_EQ) > 0;

    PyErr_Clear();
    return equal;
}

static void sort_columns(uint32_t *columns, size_t count)
{
    for (size_t i = 1; i < count; i++)
        for (size_t k = i; k && columns[k - 1] > columns[k]; k--) {
            const uint32_t higher = columns[k - 1];

            columns[k - 1] = columns[k];
            columns[k] = higher;
        }
}

static double point_at(const struct parameter *parameter, uint32_t column)
{
    if (!parameter->is_numeric)
        return column;
    if (parameter->style == DOMAIN_RANGE)
        return (double)(parameter->first + column * parameter->step);
    return PyFloat_AsDouble(PyTuple_GET_ITEM(parameter->values, column));
}

static bool locate_values(const struct signature *signature, const struct parameter *parameter,
                          PyObject *const *values, size_t count, uint32_t *key, double *row)
{
    if (parameter->style == DOMAIN_INTERVAL) {
        for (size_t i = 0; i < count; i++)
            if (!row || !find_in_interval(parameter, values[i], &row[i]))
                return false;
        return true;
    }
    for (size_t i = 0; i < count; i++) {
        if (!find_column(signature, parameter, values[i], &key[i]))
            return false;
        if (row)
            row[i] = point_at(parameter, key[i]);
    }
    if (parameter->is_sorted)
        sort_columns(key, count);
    return true;
}

size_t signature_locate(const struct signature *signature, PyObject *const *arguments,
                        uint32_t *key, double *row)
{
    size_t place = 0;

    for (Py_ssize_t i = 0; i < signature->count; i++) {
        const struct parameter *parameter = &signature->parameters[i];
        PyObject *const *values = &arguments[i];
        Py_ssize_t count = 1;

        /* The commonest case, a whole number from a range, takes a shorter way. */
        if (parameter->style == DOMAIN_RANGE && !parameter->length && !row) {
            if (!find_column(signature, parameter, *values, key + place++))
                return 0;
            continue;
        }
        if (parameter->style == DOMAIN_FIXED) {
            if (!is_the_fixed_value(parameter, *values))
                return 0;
            continue;
        }
        if (parameter->length) {
            count = PyTuple_CheckExact(*values) ? PyTuple_GET_SIZE(*values) : 0;
            if (parameter->is_ragged ? !count || place + count > RANKFS_MAX_DEPTH
                                     : count != parameter->length)
                return 0;
            values = PySequence_Fast_ITEMS(*values);
        }
        if (!locate_values(signature, parameter, values, count, key + place,
                           row ? row + place : NULL))
            return 0;
        place += count;
    }
    return place;
}

static PyObject *value_at(const struct parameter *parameter, uint32_t column)
{
    if (parameter->style == DOMAIN_RANGE)
        return PyLong_FromLongLong(parameter->first + column * parameter->step);
    return object_retain(PyTuple_GetItem(parameter->values, column));
}

static PyObject *argument_at(const struct parameter *parameter, const uint32_t *key)
{
    if (!parameter->length)
        return value_at(parameter, parameter->style == DOMAIN_FIXED ? 0 : *key);
    PyObject *values = PyTuple_New(parameter->length);

    for (Py_ssize_t i = 0; values && i < parameter->length; i++)
        tuple_fill(&values, i, value_at(parameter, key[i]));
    return values;
}

PyObject *signature_arguments(const struct signature *signature, const uint32_t *key)
{
    PyObject *arguments = PyTuple_New(signature->count);

    for (Py_ssize_t i = 0; arguments && i < signature->count; i++) {
        tuple_fill(&arguments, i, argument_at(&signature->parameters[i], key));
        key += places_of(&signature->parameters[i]);
    }
    return arguments;
}

PyObject *signature_call(const struct signature *signature, PyObject *function,
                         PyObject *const *arguments)
{
    const size_t before = signature->positional;

    if (!signature->has_star)
        return PyObject_Vectorcall(function, arguments, before, signature->keyword_names);
    OWNED PyObject *rest = PySequence_Tuple(arguments[before]);
    if (!rest)
        return NULL;
    const size_t spread = PyTuple_GET_SIZE(rest), after = signature->count - before - 1;
    PyObject **flat = PyMem_Calloc(before + spread + after + 1, sizeof(void *));
    if (!flat)
        return PyErr_NoMemory();
    memcpy(flat, arguments, before * sizeof(void *));
    memcpy(flat + before, PySequence_Fast_ITEMS(rest), spread * sizeof(void *));
    memcpy(flat + before + spread, arguments + before + 1, after * sizeof(void *));
    PyObject *result =
        PyObject_Vectorcall(function, flat, before + spread, signature->keyword_names);
    PyMem_Free(flat);
    return result;
}
