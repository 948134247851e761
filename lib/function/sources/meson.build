lib_sources += files(
  'command_files.c',
  'named.c',
  'python.c',
  'record.c',
  'scripts.c',
  'shell.c',
  'sources.c',
  'watch.c',
)
