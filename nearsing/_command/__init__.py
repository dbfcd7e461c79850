"""The command: `_options` reads its arguments, `_analysis` does the work, `_run` reports."""

from ._run import main

__all__ = ["main"]
