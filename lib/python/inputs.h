/* The type Inputs, which is a struct rankfs_inputs. rankfs/_inputs.py derives from it. */
#ifndef PYTHON_INPUTS_H
#define PYTHON_INPUTS_H

#include "lib/python/objects.h"
#include "rankfs_inputs.h"

struct python_inputs {
    PyObject ob_base;
    struct rankfs_inputs *inputs;
    pid_t owner;
    PyObject *doubt;   /* once they are out of date, a message that says why; until then NULL */
    char takes_others; /* so its method `take_others` is called before each confirming */
};

extern PyTypeObject inputs_type;

/* These return false, and set the doubt, if no more values may be stored for these inputs. */
bool inputs_look_again(struct python_inputs *inputs);
bool inputs_confirm(struct python_inputs *inputs);

/* Whether just that many are files, and none has changed. */
static inline bool inputs_hold(struct python_inputs *inputs, size_t files)
{
    return !inputs->doubt && rankfs_inputs_files(inputs->inputs) == files &&
           (!files || inputs_look_again(inputs));
}

#endif
