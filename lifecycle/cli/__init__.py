"""The command line: options in, a table out."""
