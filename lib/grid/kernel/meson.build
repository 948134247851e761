lib_sources += files('plain.c')
kernel_sources += files(
  'arguments.c',
  'combine.c',
  'luce.c',
  'prepare.c',
  'rank.c',
  'set.c',
  'sort.c',
  'stencil.c',
)
