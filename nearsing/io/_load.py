"""`load_polynomial`: check its arguments, read the files, and collect the coefficients."""

import os
import warnings
from collections.abc import Sequence
from contextlib import suppress
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from .._polynomial import check_polynomial
from ._detect import read_file
from ._select import split_number
from ._terms import MissingVariableError, Term, select_terms, stem, to_matrices
from ._variables import Request, naming

_FileName = str | os.PathLike[str]


def load_polynomial(
    files: _FileName | Sequence[_FileName],
    *,
    variables: str | Sequence[str] | None = None,
    axis: int | None = None,
    layout: str | None = None,
    decimal: str | None = None,
) -> Any:
    """Read the coefficients of a polynomial, in ascending powers.

    The formats are MATLAB ``.mat`` (version 7.3 needs h5py), Octave's text, ``.npy``, ``.npz``,
    Matrix Market, Harwell-Boeing, Nastran's DMIG cards, ngspice's ``mdump``, tables and triplets,
    each plain or gzipped. They are recognised by content. Nothing is ever unpickled.

    Parameters
    ----------
    files : path or list of paths
        One file with the whole polynomial, or one file for each power from 0 up.
    variables : str or list of str, optional
        One variable that holds the whole polynomial, as a cell or a 3-D array, or one for each
        power from 0 up: ``["K", "C", "M"]`` or ``"K,C,M"``. A struct's field is ``"model.K"``.
        ``-A`` negates, and ``0`` and ``I`` are a zero and an identity, so E x′ = A x is
        ``"-A,E"``. With several files, one name to read from each, or one for each file; a file
        without names goes by its own. It may be left out if there is only one choice: one cell,
        one 3-D array, one series ``A0, A1, …``, or one matrix alone.
    axis : {0, -1}, optional
        The axis of the powers in a 3-D array: 0 for ``(d+1, m, n)`` and -1 (or 2) for MATLAB's
        ``(m, n, d+1)``. It is needed where the shape leaves it open.
    layout : {"table", "triplets", "triangle"}, optional
        What delimited text holds, where that is open: the matrix itself, a list of its entries,
        or a list of those in one triangle of a symmetric matrix, to be mirrored.
    decimal : {".", ","}, optional
        The decimal mark of delimited text, where every number could be read both ways.

    Returns
    -------
    ndarray of shape (d+1, m, n), or list
        Float or complex coefficients. If any is stored sparse, a list in which those are
        ``scipy.sparse.csr_array``. Also a list where d+1 = m ≠ n, since the estimators would take
        that array for MATLAB's layout.

    Raises
    ------
    ValueError
        If a file is ambiguous, damaged, or holds no polynomial. The message says what to do.
    OSError
        If a file cannot be opened.

    Notes
    -----
    **Variables.** Scalars, vectors, text and function handles beside a cell, an array or a series
    are ignored, so the coefficients of an NLEVP problem are taken as those of 1, λ, λ², …. With
    `variables` only those named are read, so others may be large or unreadable, except in a
    MAT-file of version 4. A variable called ``I`` goes before the identity. The orders ``M, C, K``
    and ``A2, A1, A0`` get a warning, and the alphabetical ``A1, A10, A2`` is refused.

    **3-D arrays.** Without `axis` they are cut into square matrices, along the last axis in
    MATLAB's and Octave's files and the first in NumPy's. If only the other axis gives squares, it
    is taken where the usual one gives 1 coefficient or more than 10, and with a warning where it
    gives fewer coefficients than the usual one. Any other shape needs `axis`.

    **Tables** follow the rule on the manual's page about files.

    **Triplets** are lines ``row column value`` or ``row column real imaginary``, from 1, or from 0
    if any file has a 0. The largest index is the size; for another size, add an entry 0 in the last
    row and column. Abaqus's ``node freedom node freedom value`` is ordered by node and freedom, and
    one triangle of it is mirrored unless ``layout="triplets"``. With an element's number in front,
    the elements are added up. All files share one numbering, so a mass matrix may lack unknowns.
    Three to six columns are taken for triplets if the name ends in ``.mtx``, ``.coo`` or ``.ijv``,
    if a heading such as ``row,col,value`` says so, if only the values have exponents, or if they
    hold a whole diagonal from 1.

    **Sparse formats.** Repeated entries add up, except in DMIG, where they are an error. DMIG
    unknowns are ordered by grid point and component, over all square matrices of the files; an
    unknown that only other matrices use is a zero row and column, with a warning. Harwell-Boeing's
    right-hand sides are ignored. Octave's diagonal matrices are read as sparse.

    Examples
    --------
    >>> import pathlib, tempfile, scipy.io
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "model.mat")
    ...     scipy.io.savemat(file, {"M": np.eye(2), "K": [[2, -1], [0, 2]]})
    ...     P = load_polynomial(file, variables=["K", "M"])
    >>> P[0]
    array([[ 2., -1.],
           [ 0.,  2.]])
    """
    paths, names = _check_files(files), _check_names(variables)
    request = Request(
        names,
        _check_axis(axis),
        _check_choice("layout", layout, ("table", "triplets", "triangle")),
        _check_choice("decimal", decimal, (".", ",")),
    )
    is_ordered_by_names = names is not None and len(names) > 1
    _check_order(
        [x.lstrip("-") for x in names or ()] if is_ordered_by_names else [*map(stem, paths)]
    )
    terms = _read_terms(paths, request)
    with naming(*paths):
        P = check_polynomial(to_matrices(terms))
    rows, columns = P[0].shape
    # As an array, (n, n, k) would be refused later for looking like MATLAB's layout.
    stays_list = any(map(scipy.sparse.issparse, P)) or len(P) == rows != columns
    return P if stays_list else np.array(P)


def _read_terms(paths: list[Path], request: Request) -> list[Term]:
    with suppress(MissingVariableError):
        return select_terms([read_file(path, request) for path in paths], request)
    # Only the named variables were read, but the message should offer the others.
    return select_terms([read_file(path, request._replace(names=None)) for path in paths], request)


def _check_files(files: Any) -> list[Path]:
    files = [files] if isinstance(files, str | os.PathLike) else files
    # A set or a glob has no order, and the order is the powers.
    if not isinstance(files, Sequence) or not all(isinstance(f, str | os.PathLike) for f in files):
        raise TypeError(
            f"files must be a path, or a list of paths in ascending powers; got {files!r:.60}."
        )
    if not files:
        raise ValueError("files is empty. Give at least one path.")
    return [Path(file).expanduser() for file in files]


def _check_names(variables: Any) -> tuple[str, ...] | None:
    if variables is None:
        return None
    names = variables.split(",") if isinstance(variables, str) else variables
    if not isinstance(names, Sequence) or not all(isinstance(name, str) for name in names):
        raise TypeError(
            f"variables must be a name, or a list of names in ascending powers; got {names!r:.60}."
        )
    if not names or not all(name.strip() for name in names):
        raise ValueError(f"variables lacks a name: {variables!r}. Give one for each power.")
    return tuple(name.strip().replace("\u2212", "-") for name in names)


def _check_axis(axis: Any) -> int | None:
    if axis is None:
        return None
    # 1 is refused: someone who counts from 1 means the first axis by it.
    if isinstance(axis, bool) or not isinstance(axis, Integral) or axis not in (0, -1, 2):
        raise ValueError(f"axis must be 0 for the first axis or -1 for the last, not {axis!r}.")
    return 0 if axis == 0 else -1


def _check_choice(name: str, value: Any, choices: tuple[str, ...]) -> str | None:
    if value is not None and value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
    return value


def _check_order(labels: list[str]) -> None:
    """Catch the orders that a wildcard or a habit gives: A1, A10, A2; A2, A1, A0; M, C, K."""
    listed = ", ".join(labels)
    numbered = [parts for label in labels if (parts := split_number(label))]
    is_series = len(numbered) == len(labels) and len({prefix for prefix, _ in numbered}) == 1
    letters = [label.rpartition(".")[2].upper().removesuffix("AAX") for label in labels]
    if is_series and numbered != sorted(numbered):
        if labels == sorted(labels):
            raise ValueError(f"{listed} are in alphabetical order. List them in numeric order.")
        doubt = "Their numbers suggest another order"
    elif {"K", "M"} <= set(letters) and (letters[0], letters[-1]) != ("K", "M"):
        doubt = "In a mechanical model the stiffness K comes first and the mass M last"
    else:
        return
    warnings.warn(f"{listed} are taken as ascending powers, in this order. {doubt}.", stacklevel=3)
