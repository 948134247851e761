program_sources += files(
  'candidate.c',
  'judge.c',
  'oracle.c',
  'plot.c',
  'profile.c',
  'report.c',
  'rounds.c',
  'sample.c',
  'search.c',
  'section.c',
  'timing.c',
)
