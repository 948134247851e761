lib_sources += files(
  'basis.c',
  'caller.c',
  'fit.c',
  'lookup.c',
  'nodes.c',
  'plan.c',
  'series.c',
  'simplex.c',
  'sparse_transform.c',
  'transform.c',
)
