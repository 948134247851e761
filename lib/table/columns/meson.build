lib_sources += files(
  'choose.c',
  'lines.c',
  'sampler.c',
  'trial.c',
)
