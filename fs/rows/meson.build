program_sources += files(
  'array.c',
  'batch.c',
  'cells.c',
  'check.c',
  'header.c',
  'line.c',
  'memo.c',
  'picks.c',
  'places.c',
  'probe.c',
  'reader.c',
  'sheet.c',
)
