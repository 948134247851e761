mountopts_sources = files('config.c', 'open.c', 'options.c', 'settings.c', 'text.c')
