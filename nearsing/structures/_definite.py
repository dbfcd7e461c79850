"""Dissipative Hamiltonian models: real, with semidefinite symmetric parts and one skew part.

Mehl, Mehrmann and Wojtylak (Distance problems for dissipative Hamiltonian systems and related
matrix polynomials, 2021) show that such a polynomial is singular only through a common kernel x of
all its symmetric parts and its skew part. The nearest one has the coefficients
(I − xxᵀ)A_k(I − xxᵀ), which stay semidefinite. So the problem is a linear one: a common kernel of
those parts, each under its own symmetry.
"""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import ArpackError, eigsh

from .._linalg import EPS, Array, SparseLU, dense, stored_values
from ._named import FIXED, Definite
from ._parse import Specification

NAME = "'dissipative-hamiltonian'"
# An assembled matrix is semidefinite, and symmetric, to this fraction of each row's own size.
OWN_ROUNDING = 1e-12


def linear_form(
    coefficients: list[Any], specification: Specification, uncertainties: list[Any]
) -> tuple[list[Any], dict[int, str], list[float]]:
    """Return the symmetric parts followed by the skew one, their structure and uncertainties."""
    _check_combination(specification, uncertainties)
    if any(np.iscomplexobj(A) and stored_values(A).imag.any() for A in coefficients):
        raise ValueError(f"{NAME} needs a real P, but P is complex. Use 'hermitian' or 'even'.")
    real = [A.real for A in coefficients]
    parts = [(A + A.T) / 2 for A in real]
    skew = [k for k, A in enumerate(real) if (_row_sums(A - A.T) > _allowance(A)).any()]
    if len(skew) > 1:
        raise ValueError(
            f"{NAME} allows one coefficient with a skew part, but coefficients "
            f"{' and '.join(map(str, skew))} are not symmetric. Symmetrise all but one, or use "
            "another structure."
        )
    for power, part in enumerate(parts):
        _check_semidefinite(part, _allowance(real[power]), power)
    fixed = {k for rule, powers, _ in specification.constraints if rule is FIXED for k in powers}
    weights = [0.0 if k in fixed else U for k, U in enumerate(uncertainties)]
    structure = dict.fromkeys(range(len(parts)), "symmetric")
    for power in (k for k, A in enumerate(real) if k in skew or _has_skew_entry(A)):
        structure[len(parts)] = "skew-symmetric"
        parts.append((real[power] - real[power].T) / 2)
        weights.append(weights[power])
    return parts, structure, weights


def deflation(coefficients: list[Any], x: Array, moving: Array) -> list[tuple[Array, Array]]:
    """Return the factors of (I − xxᵀ)A_k(I − xxᵀ) − A_k for a unit x; of 0 where not moving."""
    images = np.array([[A.real @ x, A.real.T @ x] for A in coefficients])
    images *= moving[:, None, None]
    copies = np.broadcast_to(x, images[:, 0].shape)
    left = np.stack([images[:, 0], copies], axis=2)
    right = np.stack([copies, images[:, 1] - np.outer(images[:, 1] @ x, x)], axis=1)
    return list(zip(-left, right, strict=True))


def _check_combination(specification: Specification, uncertainties: list[Any]) -> None:
    for rule, _, label in specification.constraints:
        if not isinstance(rule, Definite) and rule is not FIXED and label != "real":
            raise ValueError(
                f"{NAME} combines only with 'fixed' powers, not with {label!r}: its nearest model "
                "is full. Leave one of the two out."
            )
    if not all(isinstance(U, float) for U in uncertainties):
        raise ValueError(
            f"{NAME} takes one uncertainty for each coefficient, not one for each entry. Use "
            "'normwise' or numbers."
        )


def _has_skew_entry(A: Any) -> bool:
    """Whether an entry differs from its mirror image by more than rounding in any units."""
    row, column, differences = scipy.sparse.find(A - A.T)
    roots = np.sqrt(np.abs(A.diagonal()))
    return bool((np.abs(differences) > OWN_ROUNDING * roots[row] * roots[column]).any())


def _row_sums(A: Any) -> Array:
    return abs(A) @ np.ones(A.shape[1])


def _allowance(A: Any) -> Array:
    """Return what is rounding in each row. A stiff support on the diagonal excuses no other row."""
    sums = _row_sums(A) + _row_sums(A.T)
    if not sums.any():
        return np.ones(len(sums))
    couplings = abs(A - scipy.sparse.diags_array(A.diagonal())).max()
    # The second term excuses a row that is all rounding beside a typical row.
    return OWN_ROUNDING * sums + 64 * EPS * max(np.median(sums[sums > 0]), couplings)


def _check_semidefinite(S: Any, allowance: Array, power: int) -> None:
    """S plus its allowance is definite if elimination in order finds only positive pivots."""
    shifted = S + scipy.sparse.diags_array(allowance)
    try:
        if scipy.sparse.issparse(S):
            if SparseLU(shifted, diagonal_pivot=0).has_positive_pivots():
                return
        else:
            scipy.linalg.cholesky(shifted)
            return
    except np.linalg.LinAlgError:
        pass
    raise ValueError(
        f"{NAME} needs positive semidefinite symmetric parts, but that of coefficient {power} is "
        f"indefinite: it has {_negative_eigenvalue(S)}. Check its sign, or use 'symmetric' or "
        "'gyroscopic', which do not keep definiteness."
    )


def _negative_eigenvalue(S: Any) -> str:
    # Only a message needs it, so a few steps of Lanczos do for a large matrix.
    if S.shape[0] <= 500 or not scipy.sparse.issparse(S):
        least = scipy.linalg.eigvalsh(dense(S), subset_by_index=(0, 0))[0]
    else:
        start = np.random.default_rng(0).standard_normal(S.shape[0])
        try:
            (least,), _ = eigsh(S, 1, which="SA", v0=start, tol=1e-4, maxiter=30)
        except ArpackError:
            least = 0
    return f"the negative eigenvalue {least:.3g}" if least < 0 else "a negative eigenvalue"
