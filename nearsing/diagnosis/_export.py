"""Tell whether a regular P may be a singular one that was written out with few digits."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from .._linalg import Factor, gaussian, norm
from .._polynomial import in_fastest_form, tall, trial_points
from ..rank import ScaledPolynomial, Tolerance
from ._samples import Arithmetic


def exported_digits(Q: list[Any]) -> int | None:
    """Return the digits that the entries have, or None if they show no rounding.

    Numbers of up to three digits, and their sums such as 1000.0047, were typed and so are exact.
    """
    values = np.concatenate([scipy.sparse.find(A)[2] for A in Q])
    sizes = np.unique(np.abs([values.real, values.imag]))
    texts = (np.format_float_scientific(x) for x in sizes[:: 1 + len(sizes) // 1000])
    digits = (text.partition("e")[0].replace(".", "") for text in texts)
    lengths = sorted(len(text) for text in digits if len(text) > 3 and "000" not in text)
    return usual if lengths and (usual := lengths[len(lengths) // 2]) <= 13 else None


def may_be_singular(model: ScaledPolynomial, fraction: float) -> bool:
    """Whether errors of this fraction in the entries matter as much as B = P(λ) itself, at each λ.

    For random errors δB, that is so if B⁻¹δB has an eigenvalue near 1 or above.
    """
    P = tall(model.scaled)
    arithmetic = Arithmetic(P, replace(model, tol=Tolerance(2 * fraction), balance=True))
    terms = arithmetic.data
    for point in trial_points(P):
        model.budget.check()
        value = terms._replace(values=terms.values * point[terms.power])
        B, *samples = in_fastest_form(arithmetic.matrices(value, P[0].shape))
        factor, growth = Factor(B), 0.0
        for change in (sample - B for sample in samples):
            x = gaussian(arithmetic.rng, (B.shape[1],), B.dtype)
            for _ in range(6):
                x = factor.solve(change @ x / norm(x))
            growth = np.fmax(growth, norm(x))
        if growth < 0.3 and not (factor.damping and B.shape[0] == B.shape[1]):
            return False
    return True
