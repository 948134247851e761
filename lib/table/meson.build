lib_sources += files(
  'blocks.c',
  'build.c',
  'by_arguments.c',
  'by_key.c',
  'by_rank.c',
  'drift.c',
  'import.c',
  'mapping.c',
  'merge.c',
  'table.c',
)
