"""One module per command, each with `register(app)` and its `POSITION` in the help."""
