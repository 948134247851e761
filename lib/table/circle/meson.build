lib_sources += files(
  'anderson.c',
  'byproducts.c',
  'circle.c',
  'iterate.c',
  'newton.c',
  'notes.c',
  'settle.c',
  'sweeper.c',
)
