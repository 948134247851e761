lib_sources += files(
  'call.c',
  'exact.c',
  'function.c',
  'library.c',
  'plugin.c',
)

subdir('builtin')
subdir('command')
subdir('inputs')
