lib_sources += files(
  'accuracy.c',
  'basis.c',
  'caller.c',
  'fit.c',
  'lookup.c',
  'nodes.c',
  'plan.c',
  'series.c',
  'simplex.c',
  'transform.c',
)
