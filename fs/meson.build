program_sources = files(
  'answers.c',
  'cache.c',
  'cli.c',
  'human.c',
  'progress.c',
  'shard.c',
)

# pip installs a program that lacks only `mount`, rather than none.
fuse = dependency('fuse3', version: '>= 3.12', required: not get_option('wheel'))
has_fuse = fuse.found() and cc.has_header('fuse_lowlevel.h', args: '-DFUSE_USE_VERSION=312',
                                          dependencies: fuse, required: not get_option('wheel'))
if not has_fuse
  fuse = dependency('', required: false)
endif

foreach part : ['commands', 'design', 'rows'] + (has_fuse ? ['daemon'] : [])
  subdir(part)
endforeach

# All but main(), so that the fuzzers can reach the parsers.
program_dependency = declare_dependency(
  link_with: static_library('program', program_sources, dependencies: [core_dependency, fuse]),
  dependencies: [core_dependency, fuse],
)
# musl takes the size of a thread's stack from the program, and would otherwise give 128 KiB.
rankfs = executable('rankfs', 'main.c', dependencies: program_dependency,
                    link_args: '-Wl,-z,stack-size=8388608', install: true)
if get_option('wheel')
  subdir_done()
endif

install_data('completion.bash', rename: 'rankfs',
             install_dir: get_option('datadir') / 'bash-completion' / 'completions')
configure_file(
  input: 'rankfs@.service.in',
  output: 'rankfs@.service',
  configuration: {'bindir': get_option('prefix') / get_option('bindir')},
  install_dir: 'lib' / 'systemd' / 'system',
)
