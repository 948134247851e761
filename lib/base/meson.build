lib_sources += files(
  'error.c',
  'file.c',
  'fork.c',
  'isa.c',
  'json.c',
  'machine.c',
  'names.c',
  'number.c',
  'span.c',
  'team.c',
  'type.c',
  'util.c',
)
kernel_sources += files('hash.c')
