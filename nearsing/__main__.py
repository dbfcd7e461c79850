"""The `nearsing` command: read a polynomial from files, analyse it, and report."""

import sys

from ._command import main

__all__ = ["main"]


if __name__ == "__main__":
    sys.exit(main())
