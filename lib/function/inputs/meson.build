lib_sources += files(
  'commit.c',
  'declared.c',
  'host.c',
  'inputs.c',
  'measure.c',
  'observer.c',
  'paths.c',
  'record.c',
  'scratch.c',
  'usage.c',
  'variables.c',
)
