install_subdir('.', exclude_files: ['meson.build', 'manual.awk'], install_dir: documents / 'docs',
               strip_directory: true)

# Two of the pages are the manual too, so that each thing is said once.
scdoc = find_program('scdoc', native: true, required: get_option('manual'))
if not scdoc.found()
  subdir_done()
endif
foreach page : [
  ['commands.md', 'rankfs', '1', 'serve memo tables as files'],
  ['configuration.md', 'rankfs.ini', '5', 'describe the grids that rankfs serves'],
]
  name = page[1] + '.' + page[2]
  source = custom_target(
    input: ['manual.awk', page[0]],
    output: name + '.scd',
    command: ['awk', '-v', 'name=' + page[1], '-v', 'section=' + page[2], '-v', 'purpose=' + page[3],
              '-v', 'documents=' + get_option('prefix') / documents, '-f', '@INPUT@'],
    capture: true,
  )
  custom_target(input: source, output: name, command: scdoc, feed: true, capture: true,
                install: true, install_dir: get_option('mandir') / 'man' + page[2])
endforeach
