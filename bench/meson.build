add_languages('cpp', native: false)

# The peers are compiled for this processor. The library is the same shared one that gets installed.
native = ['-march=native']
common = {
  'include_directories': includes,
  'link_with': shared,
  'c_args': native,
  'dependencies': cc.find_library('m'),
}
foreach name : ['client', 'disk', 'functions', 'questions', 'ranks', 'rules', 'smooth']
  executable(name, name + '.c', kwargs: common)
endforeach
executable('lookups', 'lookups.c', include_directories: includes,
           dependencies: [dependency('dl'), cc.find_library('m')])
executable('plain_games', 'plain_games.c', include_directories: includes,
           dependencies: [dependency('dl'), cc.find_library('m')])
foreach name : ['circles', 'ur', 'yatzy']
  shared_module(name, name + '.c', name_prefix: '', include_directories: includes)
endforeach
executable('peer', 'peer.c', dependencies: fuse)
shared_module('trivial', 'trivial.c', name_prefix: '', include_directories: includes, c_args: native)
shared_module('option', '../examples/functions/option.c', name_prefix: '', include_directories: includes,
              dependencies: cc.find_library('m'))
executable('tables', 'tables.cc',
  include_directories: includes,
  link_with: shared,
  override_options: ['cpp_std=c++20'],
  cpp_args: native + ['-DNDEBUG'],
  dependencies: [dependency('absl_flat_hash_map'), dependency('boost', version: '>= 1.81')],
)
