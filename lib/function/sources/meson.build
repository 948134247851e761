lib_sources += files(
  'scripts.c',
  'sources.c',
)
