lib_sources = []

# Each room uses only those before it.
foreach room : ['base', 'grid', 'function', 'store', 'table']
  subdir(room)
endforeach
