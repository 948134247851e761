lib_sources += files(
  'claims.c',
  'description.c',
  'generation.c',
  'mend.c',
  'npy.c',
  'open.c',
  'store.c',
  'verify.c',
)
