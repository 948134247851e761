lib_sources += files(
  'circle.c',
  'questions.c',
  'recursion.c',
  'results.c',
  'search.c',
  'solver.c',
  'turn.c',
  'workspace.c',
)
