lib_sources += files('one_row.c', 'plain.c')
kernel_sources += files(
  'arguments.c',
  'combine.c',
  'linear.c',
  'luce.c',
  'prepare.c',
  'quadratic.c',
  'rank.c',
  'rules.c',
  'set.c',
  'sort.c',
  'stencil.c',
)
