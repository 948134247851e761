project('rankfs', 'c',
  version: '0.2.0',
  license: 'MIT',
  meson_version: '>= 1.0',
  default_options: ['c_std=c11', 'warning_level=2', 'buildtype=release'],
)

cc = meson.get_compiler('c')
assert(host_machine.endian() == 'little', 'tables are little-endian, and are read in place')

add_project_arguments(
  '-D_GNU_SOURCE',
  '-D_FILE_OFFSET_BITS=64',
  '-DRANKFS_VERSION="@0@"'.format(meson.project_version()),
  # A fused multiply-add happens only where the source asks for one. Otherwise a value's last bit
  # could depend on how the compiler unrolled the loop, and so on its place in the batch.
  '-ffp-contract=off',
  '-fno-math-errno',
  '-Wshadow', '-Wstrict-prototypes', '-Wmissing-prototypes', '-Wformat=2', '-Wvla',
  language: 'c',
)

# The project's own includes name their directory. The installed headers are included bare.
includes = include_directories('.', 'lib/include')

# xxHash is compiled in from its header, once for each vector path.
xxhash = dependency('libxxhash', version: '>= 0.8').partial_dependency(compile_args: true)
library_dependencies = [
  dependency('threads'),
  dependency('dl'),
  dependency('inih'),
  dependency('jansson'),
  dependency('libzstd', version: '>= 1.4'),
  cc.find_library('klu', has_headers: 'suitesparse/klu.h'),
  cc.find_library('m'),
]

subdir('lib')
subdir('mountopts')

# The library with its internals in reach, for the program and the tests.
core = static_library('core', lib_sources, mountopts_sources,
  objects: kernel_objects,
  include_directories: includes,
  dependencies: [library_dependencies, xxhash],
  gnu_symbol_visibility: 'hidden',
  pic: true,
)
core_dependency = declare_dependency(
  link_with: core,
  include_directories: includes,
  dependencies: library_dependencies,
)

subdir('lib/python')
if get_option('wheel')
  # xxHash's licence asks that its notice go wherever its code does.
  python.install_sources('docs/xxhash-licence.txt', pure: false, subdir: 'rankfs')
  subdir('fs')
  subdir_done()
endif

library_arguments = {
  'dependencies': library_dependencies,
  'install': true,
}
shared = shared_library('rankfs', link_whole: core, version: '1.0.0', kwargs: library_arguments)

# Hidden symbols in an archive still collide with a user's own. So the objects are linked into one,
# in which all but the interface is then made local.
joined = custom_target(
  input: core,
  output: 'joined.o',
  command: [cc.cmd_array(), '-r', '-nostdlib', '-Wl,--whole-archive', '@INPUT@', '-o', '@OUTPUT@'],
)
localised = custom_target(
  input: joined,
  output: 'rankfs.o',
  command: [find_program('objcopy'), '--localize-hidden', '@INPUT@', '@OUTPUT@'],
)
static_library('rankfs', localised, link_language: 'c', kwargs: library_arguments)

install_subdir('lib/include', install_dir: get_option('includedir'), strip_directory: true)
# These two are compiled by whoever uses them, so the build needs neither Fortran nor R.
install_data('lib/fortran/rankfs.f90', install_dir: get_option('includedir'))
install_subdir('lib/r', install_dir: get_option('datadir') / 'rankfs')
import('pkgconfig').generate(shared,
  # KLU has no file for pkg-config to say what it needs.
  libraries_private: ['-lklu', '-lamd', '-lbtf', '-lcolamd', '-lsuitesparseconfig',
                      library_dependencies],
  description: 'Memo tables for functions of sorted arguments, with no keys stored')

documents = get_option('datadir') / 'doc' / 'rankfs'
install_data('CHANGELOG.md', 'LICENSE', 'README.md', install_dir: documents)

if get_option('program')
  subdir('fs')
  subdir('docs')
  install_subdir('examples', exclude_files: 'demo.sh', install_dir: documents)
endif
subdir('tests')
if get_option('bench')
  subdir('bench')
endif
