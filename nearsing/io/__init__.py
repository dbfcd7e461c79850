"""Read a matrix polynomial from the files of MATLAB, Octave, NumPy, Nastran and others.

`_detect` hands a file to its reader, which returns named variables. `_select` and `_terms` find
the coefficients among them. Nothing is guessed: an ambiguous file is refused with the cause.
"""

from ._load import load_polynomial
from ._text import decode as decode  # for the command's files of names

__all__ = ["load_polynomial"]
