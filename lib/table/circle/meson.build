lib_sources += files(
  'anderson.c',
  'byproducts.c',
  'circle.c',
  'digits.c',
  'exact.c',
  'iterate.c',
  'newton.c',
  'notes.c',
  'settle.c',
  'sweeper.c',
)
