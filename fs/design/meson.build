program_sources += files(
  'candidate.c',
  'oracle.c',
  'plot.c',
  'profile.c',
  'report.c',
  'sample.c',
  'search.c',
  'section.c',
  'timing.c',
)
