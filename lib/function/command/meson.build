lib_sources += files(
  'command.c',
  'process.c',
  'waiting.c',
)
