# It carries its own copy of the library, and so works wherever it is put.
python.extension_module('_core', python_sources,
  dependencies: [python_headers, core_dependency],
  link_args: '-Wl,--exclude-libs,ALL',
  gnu_symbol_visibility: 'hidden',
  install: true,
  kwargs: python_place,
)

modules = ['__init__.py', '__main__.py', '_adapters.py', '_arrays.py', '_broadcast.py',
           '_checks.py', '_circles.py', '_column_search.py', '_compiled.py', '_core.pyi',
           '_data_walk.py', '_decorator.py', '_deferred.py', '_domains.py', '_errors.py',
           '_exact_function.py', '_exact_stores.py', '_fingerprint.py', '_from_array.py',
           '_function.py', '_function_table.py', '_handles.py', '_helpers.py', '_ignoring.py',
           '_inputs.py', '_library_function.py', '_named.py', '_notes.py', '_numba.py',
           '_objects.py', '_older_form.py', '_options.py', '_origins.py', '_packages.py',
           '_parameters.py', '_progress.py', '_random_rows.py', '_results.py', '_slow_checks.py',
           '_source.py', '_store_finder.py', '_table.py', '_uses.py', '_versions.py', '_workers.py',
           'py.typed']

foreach name : modules
  if 'subdir' in python_place
    python.install_sources(name, pure: false, kwargs: python_place)
  else
    install_data(name, kwargs: python_place)
  endif
  import('fs').copyfile(name)
endforeach
