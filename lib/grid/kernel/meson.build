lib_sources += files('plain.c')
kernel_sources += files('arguments.c', 'luce.c', 'rank.c', 'set.c', 'stencil.c')
