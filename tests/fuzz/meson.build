# Without libFuzzer, each fuzzer is a test that runs its saved inputs.
foreach name : ['config', 'description', 'keypath', 'npy', 'pack', 'rows']
  if get_option('fuzz')
    executable(name, name + '.c', dependencies: program_dependency, link_args: '-fsanitize=fuzzer')
  else
    test(name + '-inputs', executable(name, name + '.c', 'replay.c', dependencies: program_dependency),
         args: meson.current_source_dir() / 'inputs' / name, suite: 'fuzz')
  endif
endforeach
