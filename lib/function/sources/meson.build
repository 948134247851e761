lib_sources += files(
  'content.c',
  'named.c',
  'python.c',
  'record.c',
  'scripts.c',
  'shell.c',
  'sources.c',
  'watch.c',
)
