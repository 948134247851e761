lib_sources += files(
  'questions.c',
  'recursion.c',
  'repeat.c',
  'results.c',
  'search.c',
  'solver.c',
  'turn.c',
  'workspace.c',
)
