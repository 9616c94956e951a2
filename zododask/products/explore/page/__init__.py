"""The explorer's page, in plain Bokeh, so that the command need not load Panel."""
