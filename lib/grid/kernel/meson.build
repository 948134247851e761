lib_sources += files('luce_plain.c', 'one_row.c')
kernel_sources += files(
  'arguments.c',
  'basis.c',
  'combine.c',
  'linear.c',
  'luce.c',
  'multiply.c',
  'prepare.c',
  'quadratic.c',
  'rank.c',
  'rules.c',
  'series.c',
  'set.c',
  'sort.c',
  'spline.c',
  'stencil.c',
)
