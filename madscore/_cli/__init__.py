"""The `madscore` command."""

from madscore._cli.commands import main

__all__ = ["main"]
