lib_sources += files(
  'chunk.c',
  'claims.c',
  'description.c',
  'generation.c',
  'journal.c',
  'mend.c',
  'npy.c',
  'open.c',
  'pack.c',
  'pack_writer.c',
  'store.c',
  'verify.c',
)
