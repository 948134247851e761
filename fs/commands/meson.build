program_sources += files(
  'build.c',
  'design.c',
  'import.c',
  'info.c',
  'merge.c',
  'mount.c',
  'pack.c',
  'prune.c',
  'query.c',
  'verify.c',
)
