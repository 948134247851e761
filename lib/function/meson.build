lib_sources += files(
  'call.c',
  'exact.c',
  'function.c',
  'plugin.c',
)

subdir('builtin')
subdir('command')
subdir('sources')
