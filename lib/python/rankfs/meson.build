# It carries its own copy of the library, and so works wherever it is put.
python.extension_module('_core', python_sources,
  dependencies: [python_headers, core_dependency],
  link_args: '-Wl,--exclude-libs,ALL',
  gnu_symbol_visibility: 'hidden',
  install: true,
  kwargs: python_place,
)

foreach name : ['__init__.py', '__main__.py', '_columns.py', '_core.pyi', '_fingerprint.py',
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
