"""One module for each subcommand of `rwe`."""
