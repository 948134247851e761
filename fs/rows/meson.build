program_sources += files(
  'array.c',
  'batch.c',
  'cells.c',
  'check.c',
  'column_selection.c',
  'header.c',
  'memo.c',
  'reader.c',
  'row_arguments.c',
  'text_parser.c',
)
