lib_sources += files(
  'error.c',
  'file.c',
  'names.c',
  'number.c',
  'team.c',
  'type.c',
  'util.c',
)
