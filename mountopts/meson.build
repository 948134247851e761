mountopts_sources = files('config.c', 'keywords.c', 'open.c', 'options.c', 'settings.c', 'text.c')
