lib_sources += files(
  '../table/origin.c',
  'claims.c',
  'description.c',
  'mend.c',
  'npy.c',
  'open.c',
  'store.c',
  'verify.c',
)
