lib_sources += files(
  'axis.c',
  'budget.c',
  'column_names.c',
  'entry_check.c',
  'index.c',
  'interpolate.c',
  'layout.c',
  'layout_text.c',
  'resolve.c',
  'rows.c',
  'rule.c',
  'rule_counts.c',
  'sparse.c',
  'sweep.c',
  'taper.c',
  'whole_rows.c',
)

subdir('kernel')
