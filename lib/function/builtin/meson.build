lib_sources += files(
  'bingham.c',
  'builtin.c',
  'entmax.c',
  'luce.c',
  'thurstone.c',
)
