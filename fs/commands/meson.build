program_sources += files(
  'build.c',
  'design.c',
  'import.c',
  'info.c',
  'merge.c',
  'mount.c',
  'prune.c',
  'query.c',
  'verify.c',
)
