mountopts_sources = files('config.c', 'keys.c', 'open.c', 'options.c', 'text.c')
