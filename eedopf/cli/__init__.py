"""The command line: arguments in, exit status out."""

from eedopf.cli.commands import main

__all__ = ["main"]
