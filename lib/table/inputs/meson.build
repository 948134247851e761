lib_sources += files(
  'carry.c',
  'match.c',
  'recorded.c',
  'text.c',
)
