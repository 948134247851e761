lib_sources += files(
  'bingham.c',
  'catalogue.c',
  'entmax.c',
  'luce.c',
  'scores.c',
  'thurstone.c',
)
