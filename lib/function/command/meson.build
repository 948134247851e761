lib_sources += files(
  'command.c',
  'count.c',
  'dialogue.c',
  'exchange.c',
  'lines.c',
  'missing.c',
  'pool.c',
  'process.c',
  'spawn.c',
)
