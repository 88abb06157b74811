"""The command line: options in, a table out, no arithmetic."""

from lifecycle.cli.app import main

__all__ = ["main"]
