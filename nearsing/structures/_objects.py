"""The structures that users build themselves."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import scipy.sparse

from .._linalg import Array
from ._basis import orthonormal_basis
from ._nesting import check_nesting


class Structure(ABC):
    """A linear subspace of perturbations, given by its orthogonal projection.

    Examples
    --------
    >>> import numpy as np
    >>> from nearsing import NearestSingularPolynomial
    >>> class Traceless(Structure):
    ...     def project(self, delta):
    ...         n = delta.shape[-1]
    ...         return delta - np.einsum("kii->k", delta)[:, None, None] * np.eye(n) / n
    >>> est = NearestSingularPolynomial(Traceless(), random_state=0).fit(np.diag([1.0, 3.0]))
    >>> round(est.epsilon_, 6)
    1.414214
    """

    @abstractmethod
    def project(self, delta: Array) -> Array:
        """Return the nearest member of the subspace, in the Frobenius norm.

        `delta` has shape (d+1, m, n), or (1, m, n) where a dict gives the structure to one power.
        It is real in a real fit. The map need only be linear over the real numbers.
        """

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


class Pattern(Structure):
    """Only the entries where `mask` is nonzero may move.

    Parameters
    ----------
    mask : array-like or sparse matrix of shape (m, n), or d+1 of them
        One mask for all coefficients, or one for each.

    Examples
    --------
    >>> import numpy as np
    >>> Pattern([[1, 0], [0, 1]]).project(np.ones((1, 2, 2)))
    array([[[1., 0.],
            [0., 1.]]])
    """

    def __init__(self, mask: Any) -> None:
        self.mask = mask

    def project(self, delta: Array) -> Array:
        """Zero the entries outside the mask."""
        masks = masks_of(self, len(delta), delta.shape[1:])
        return delta * np.array([mask.toarray() for mask in masks])

    def __repr__(self) -> str:
        return "Pattern(<mask>)"


class Span(Structure):
    """Combinations of given matrices: real ones in a real fit, complex ones otherwise.

    Parameters
    ----------
    matrices : array-like of shape (p, m, n) or (p, d+1, m, n)
        Matrices, which each coefficient combines on its own, or whole polynomials. They need be
        neither orthogonal nor independent, and may be sparse.

    Examples
    --------
    >>> import numpy as np
    >>> Span([np.eye(2)]).project(np.array([[[1.0, 5.0], [7.0, 3.0]]]))
    array([[[2., 0.],
            [0., 2.]]])
    """

    def __init__(self, matrices: Any) -> None:
        self.matrices = matrices

    def project(self, delta: Array) -> Array:
        """Return the least-squares combination of the matrices."""
        basis = basis_of(self, len(delta), delta.shape[1:])
        return (basis @ (basis.conj().T @ delta.ravel())).reshape(delta.shape)

    def __repr__(self) -> str:
        return "Span(<matrices>)"


def masks_of(pattern: Pattern, blocks: int, shape: tuple[int, ...]) -> list[Any]:
    """Return one sparse boolean mask for each of `blocks` coefficients."""
    mask = pattern.mask
    if scipy.sparse.issparse(mask):
        masks = [mask] * blocks
    elif np.iterable(mask) and any(scipy.sparse.issparse(part) for part in mask):
        masks = [m if scipy.sparse.issparse(m) else _numbers(m, "Pattern's mask") for m in mask]
    else:
        mask = _numbers(mask, "Pattern's mask")
        masks = list(mask) if mask.ndim == 3 else [mask] * blocks
    if len(masks) != blocks or any(part.shape != shape for part in masks):
        found = getattr(mask, "shape", None) or [part.shape for part in masks]
        raise ValueError(
            f"Pattern's mask has shape {found}, but here it needs shape {shape} or "
            f"{(blocks, *shape)}."
        )
    return [scipy.sparse.csr_array(part != 0) for part in masks]


def basis_of(span: Span, blocks: int, shape: tuple[int, ...], is_real: bool = False) -> Array:
    """Return orthonormal columns, shape (blocks·mn, p), that span the same polynomials."""
    matrices = _numbers(span.matrices, "Span's matrices")
    if matrices.shape[1:] not in (shape, (blocks, *shape)) or not len(matrices):
        raise ValueError(
            f"Span's matrices have shape {matrices.shape}, but here they need shape "
            f"(p, {shape[0]}, {shape[1]}) or (p, {blocks}, {shape[0]}, {shape[1]}) with p ≥ 1."
        )
    if is_real and matrices.imag.any():
        raise ValueError(
            "Span holds complex matrices, but the fit is real because P is. "
            'Write ["complex", Span(...)] to allow a complex perturbation.'
        )
    basis = orthonormal_basis(matrices.reshape(len(matrices), -1))
    return np.kron(np.eye(blocks), basis) if matrices.ndim == 3 else basis


def _numbers(value: Any, what: str) -> Array:
    check_nesting(value, what)
    try:
        array = np.asarray(_densify(value))
    except ValueError:
        raise ValueError(f"{what} must not be ragged: give every part the same shape.") from None
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{what} must hold numbers, not values of dtype {array.dtype}.")
    if not np.isfinite(array).all():
        raise ValueError(f"{what} must not hold NaN or inf.")
    return array.astype(complex if array.dtype.kind == "c" else float)


def _densify(value: Any) -> Any:
    if scipy.sparse.issparse(value):
        return value.toarray()
    nested = isinstance(value, list | tuple) or (
        isinstance(value, np.ndarray) and value.dtype == object and value.ndim > 0
    )
    return [_densify(part) for part in value] if nested else value
