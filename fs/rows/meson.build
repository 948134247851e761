program_sources += files(
  'array.c',
  'cells.c',
  'header.c',
  'picks.c',
  'reader.c',
)
