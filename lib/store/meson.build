lib_sources += files(
  'claims.c',
  'description.c',
  'npy.c',
  'open.c',
  'store.c',
  'verify.c',
)
