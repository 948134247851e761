lib_sources += files(
  'questions.c',
  'recursion.c',
  'results.c',
  'search.c',
  'solver.c',
  'turn.c',
  'workspace.c',
)
