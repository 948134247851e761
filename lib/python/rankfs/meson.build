# It carries its own copy of the library, and so works wherever it is put.
python.extension_module('_core', python_sources,
  dependencies: [python_headers, core_dependency],
  link_args: '-Wl,--exclude-libs,ALL',
  gnu_symbol_visibility: 'hidden',
  install: true,
  kwargs: python_place,
)

# A table that is called as its function is.
function_modules = ['_broadcast.py', '_decorator.py', '_deferred.py', '_domains.py',
                    '_exact_function.py', '_exact_stores.py', '_function.py',
                    '_library_function.py', '_library_store.py', '_named.py', '_notes.py',
                    '_parameters.py', '_results.py', '_workers.py']

foreach name : function_modules + [
                '__init__.py', '__main__.py', '_columns.py', '_core.pyi', '_fingerprint.py',
                '_long_axis.py', '_memoize.py', '_objects.py', '_origins.py', '_progress.py',
                '_signature.py', '_source.py', '_table.py', '_uses.py', '_versions.py',
                '_watch.py', 'py.typed']
  if 'subdir' in python_place
    python.install_sources(name, pure: false, kwargs: python_place)
  else
    install_data(name, kwargs: python_place)
  endif
  import('fs').copyfile(name)
endforeach
