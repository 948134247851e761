lib_sources += files(
  'command.c',
  'function.c',
  'plugin.c',
  'process.c',
  'scripts.c',
  'sources.c',
  'waiting.c',
)

subdir('builtin')
