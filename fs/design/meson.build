program_sources += files(
  'conclusion.c',
  'paragraph.c',
  'plot.c',
  'report.c',
  'report_profile.c',
  'section.c',
  'tolerance.c',
)
