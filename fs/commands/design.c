#include "fs/cli.h"
const struct command design_command = {"design", "", "", "", NULL};
