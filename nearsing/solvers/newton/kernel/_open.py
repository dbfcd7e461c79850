"""The perturbation of the open coefficients, whose entries all move and are not stored."""

import numpy as np

from ...._core import Space
from ...._linalg import Array
from ...._polynomial import LowRank


def open_part(space: Space, z: Array, v: Array) -> LowRank | None:
    """Return the open part of −Mᵀz: `open_mixing` applied to X_k = −Σ_s z[k+s] v[s]ᴴ."""
    if space.open_mixing is None:
        return None
    Z, V = -np.array([z[k : k + len(v)] for k in range(space.layout.blocks)]), v.conj()
    lefts, rights = [], []
    for term, mixing in enumerate(space.open_mixing):  # of X, Xᵀ, X̄ and Xᴴ
        if term == 0 or mixing.any():
            pair = [np.tensordot(mixing, Z, axes=1), np.broadcast_to(V, (len(Z), *V.shape))]
            left, right = (X.conj() if term >= 2 else X for X in (pair[::-1] if term % 2 else pair))
            lefts.append(left.swapaxes(1, 2))
            rights.append(right)
    return LowRank(np.concatenate(lefts, axis=2), np.concatenate(rights, axis=1))
