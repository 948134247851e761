/* rankfs._core, the part of the module that is in C. rankfs/_core.pyi describes it. */
#include "lib/python/bindings.h"
#include "lib/python/computing.h"
#include "lib/python/function.h"
#include "lib/python/handle.h"

static PyObject *cores(PyObject *module, PyObject *unused)
{
    (void)module, (void)unused;
    return PyLong_FromSize_t(rankfs_cores());
}

static PyMethodDef functions[] = {
    {"cores", cores, METH_NOARGS, NULL},
    {"computing_inputs", computing_inputs, METH_NOARGS, NULL},
    {"bindings_hold", bindings_test, METH_O, NULL},
    {"open_config", handle_open_config, METH_VARARGS, NULL},
    {"open_settings", handle_open_settings, METH_VARARGS, NULL},
    {0},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "rankfs._core", .m_size = -1,
                                 .m_methods = functions};

PyMODINIT_FUNC PyInit__core(void);

PyMODINIT_FUNC PyInit__core(void)
{
    PyObject *module = calls_init() ? PyModule_Create(&definition) : NULL;

    if (module &&
        (PyModule_AddType(module, &handle_type) ||
         PyModule_AddType(module, (PyTypeObject *)unsettled_error) ||
         PyModule_AddType(module, &function_type) || PyModule_AddType(module, &entry_cache_type) ||
         PyModule_AddType(module, &binding_type) || PyModule_AddType(module, &inputs_type) ||
         PyModule_AddStringConstant(module, "version", rankfs_version())))
        Py_CLEAR(module);
    return module;
}
