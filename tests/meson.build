check = dependency('check', required: get_option('tests'))
if not check.found()
  subdir_done()
endif

suite = declare_dependency(
  link_with: static_library(
    'suite',
    ['unit/formulas.c', 'unit/mix.c', 'unit/suite.c'],
    dependencies: [check, core_dependency],
  ),
  dependencies: [check, core_dependency],
)

# These go through the kernels, so they run on each vector path that the processor has.
foreach name : [
  'answers',
  'builtin',
  'fits',
  'groups',
  'index',
  'lookup',
  'mixtures',
  'rules',
  'smooth',
  'table',
  'tolerance',
]
  program = executable(name, 'unit' / name + '.c', dependencies: suite)
  foreach path : kernel_paths.keys()
    test(name + '-' + path, program, env: {'RANKFS_ISA': path}, suite: 'unit', timeout: 600)
  endforeach
endforeach

foreach name : ['config', 'dialogue', 'number', 'recursion', 'taper']
  test(name, executable(name, 'unit' / name + '.c', dependencies: suite), suite: 'unit', timeout: 600)
endforeach

if get_option('program')
  subdir('fuzz')
endif
