program_sources = files(
  'answers.c',
  'cache.c',
  'cli.c',
  'commands/build.c',
  'commands/design.c',
  'commands/import.c',
  'commands/info.c',
  'commands/merge.c',
  'commands/mount.c',
  'commands/prune.c',
  'commands/query.c',
  'commands/verify.c',
  'daemon/daemon.c',
  'daemon/errand.c',
  'daemon/files/grid_json.c',
  'daemon/files/keys.c',
  'daemon/files/readme.c',
  'daemon/files/status.c',
  'daemon/files/stored_npy.c',
  'daemon/files/table_tsv.c',
  'daemon/files/values.c',
  'daemon/keypath.c',
  'daemon/log.c',
  'daemon/mountpoint.c',
  'daemon/node.c',
  'daemon/operations.c',
  'daemon/recent.c',
  'daemon/served.c',
  'daemon/streams.c',
  'daemon/tree.c',
  'design/candidate.c',
  'design/oracle.c',
  'design/plot.c',
  'design/profile.c',
  'design/report.c',
  'design/sample.c',
  'design/search.c',
  'design/section.c',
  'design/timing.c',
  'human.c',
  'progress.c',
  'rows/array.c',
  'rows/cells.c',
  'rows/header.c',
  'rows/picks.c',
  'rows/reader.c',
  'shard.c',
)

fuse = dependency('fuse3', version: '>= 3.12')

# All but main(), so that the fuzzers can reach the parsers.
program_dependency = declare_dependency(
  link_with: static_library('program', program_sources, dependencies: [core_dependency, fuse]),
  dependencies: [core_dependency, fuse],
)
rankfs = executable('rankfs', 'main.c', dependencies: program_dependency, install: true)

install_data('completion.bash', rename: 'rankfs',
             install_dir: get_option('datadir') / 'bash-completion' / 'completions')
configure_file(
  input: 'rankfs@.service.in',
  output: 'rankfs@.service',
  configuration: {'bindir': get_option('prefix') / get_option('bindir')},
  install_dir: 'lib' / 'systemd' / 'system',
)
