program_sources += files(
  'conclusion.c',
  'plot.c',
  'report.c',
  'section.c',
  'tolerance.c',
)
