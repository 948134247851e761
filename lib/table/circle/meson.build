lib_sources += files(
  'anderson.c',
  'circle.c',
  'iterate.c',
  'newton.c',
  'settle.c',
  'sweeper.c',
)
