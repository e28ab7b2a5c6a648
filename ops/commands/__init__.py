"""One module for each `halftick` command, with `configure(parser)` and `run(arguments)`."""
