program_sources += files(
  'build.c',
  'cache.c',
  'design.c',
  'import.c',
  'info.c',
  'merge.c',
  'pack.c',
  'prune.c',
  'query.c',
  'verify.c',
)
program_sources += files(has_fuse ? 'mount.c' : 'no_mount.c')
