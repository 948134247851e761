lib_sources += files(
  'migrate.c',
  'old_fingerprint.c',
  'old_store.c',
)
