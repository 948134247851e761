lib_sources += files(
  'command.c',
  'count.c',
  'dialogue.c',
  'exchange.c',
  'lines.c',
  'missing.c',
  'pool.c',
  'process.c',
  'run.c',
  'shell.c',
  'spawn.c',
  'template.c',
)
