/* A function's parameters and their domains: from a call to a key, and from a key to a call. */
#ifndef PYTHON_PARAMETERS_H
#define PYTHON_PARAMETERS_H

#include "lib/python/numbers.h"

/* As rankfs/_domains.py numbers them. */
enum domain_style {
    DOMAIN_FIXED,    /* one value, which takes no place in the key */
    DOMAIN_RANGE,    /* `columns` whole numbers */
    DOMAIN_LIST,     /* `columns` objects */
    DOMAIN_INTERVAL, /* any number from `low` to `high` */
};

struct parameter {
    PyObject *name;     /* None if it cannot be given by name */
    PyObject *fallback; /* its default, or NULL */
    int style;
    Py_ssize_t length; /* of the tuple that it takes, or 0 for a single value */
    int is_sorted;
    int is_ragged; /* the tuple may have another length */
    long long columns, first, step;
    PyObject *values;    /* a tuple, by column */
    PyObject *column_of; /* a dict, by value */
    int is_numeric;      /* the axis has the values themselves, and not their columns */
    double low, high;
};

struct signature {
    PyObject *description; /* owns the objects in `parameters` */
    struct parameter *parameters;
    Py_ssize_t count;
    Py_ssize_t positional; /* how many come before *args and the keyword-only ones */
    int has_star;
    PyObject *keyword_names; /* of the keyword-only parameters, or NULL */
    size_t depth;
    bool is_product;      /* no tuples, so ranks are those of an array in C order */
    int is_loose;         /* only the library can tell which entries a call needs */
    bool takes_any_equal; /* so True counts as 1, as it must if there is no function to ask */
};

/* Takes what Parameters.for_core() gives. Returns false with an exception set. */
bool signature_init(struct signature *signature, PyObject *description);
void signature_free(struct signature *signature);

/*
 * A tuple with an argument for each parameter. Returns NULL, with no exception set, for a call that
 * does not have that form.
 */
PyObject *signature_bind(const struct signature *signature, PyObject *const *given, size_t count,
                         PyObject *names);

/*
 * Returns the length of the row, or 0 unless every argument lies in its domain. It never sets an
 * exception, and does not look at a tuple's sum or repeats. `key` is sorted, and `row` is not. That
 * may be NULL unless there is an interval.
 */
size_t signature_locate(const struct signature *signature, PyObject *const *arguments,
                        uint32_t *key, double *row);

/* Keys for a dict that tell apart equal objects, such as 30 and 30.0. */
PyObject *typed_key(PyObject *object);
PyObject *typed_keys(PyObject *const *objects, size_t count);

/* The tuple of the domains' own objects for a key. */
PyObject *signature_arguments(const struct signature *signature, const uint32_t *key);

PyObject *signature_call(const struct signature *signature, PyObject *function,
                         PyObject *const *arguments);

#endif
