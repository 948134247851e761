interpreter = get_option('interpreter')
python = import('python').find_installation(interpreter == '' ? [] : interpreter,
                                            required: get_option('python'))
if not python.found() or meson.is_cross_build() and get_option('python').auto()
  subdir_done()
endif
# Meson remembers a compiler's "no", and would go on saying it after the headers are installed.
if get_option('python').auto() and not import('fs').is_file(python.get_path('include') / 'Python.h')
  subdir_done()
endif
python_headers = python.dependency(required: get_option('python'), include_type: 'system')
if not python_headers.found() or not cc.has_header('Python.h', dependencies: python_headers,
                                                   required: get_option('python'))
  subdir_done()
endif

python_sources = files('bindings.c', 'call.c', 'callback.c', 'column_search.c', 'compiled.c',
                       'evaluation.c', 'handle.c', 'handle_methods.c', 'inputs.c', 'interrupts.c',
                       'module.c', 'numbers.c')
# The base of Python's tables, which takes their calls.
python_sources += files('computing.c', 'descent.c', 'entry_cache.c', 'function.c',
                        'function_answer.c', 'function_row.c', 'function_run.c', 'parameters.c',
                        'result_kind.c')

# Debian's Meson names a directory that Python does not search, under any prefix but /usr.
python_place = {'subdir': 'rankfs'}
if not get_option('wheel') and get_option('python.platlibdir') == ''
  searched = run_command(python, '-c',
    'import site; print(*site.getsitepackages(), site.getusersitepackages(), sep="\\n")',
    check: true).stdout().split('\n')
  foreach directory : searched
    if directory.startswith(get_option('prefix') / 'lib')
      python_place = {'install_dir': directory / 'rankfs'}
      break
    endif
  endforeach
endif

# The package is put together in the build directory too, so this one can go on PYTHONPATH.
subdir('rankfs')
