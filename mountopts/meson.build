mountopts_sources = files('config.c', 'keywords.c', 'open.c', 'options.c', 'section.c',
                          'settings.c', 'text.c')
