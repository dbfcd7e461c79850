"""The eigenvalues as a report gives them: a multiple one once, and a conjugate pair once."""

from collections.abc import Iterator

import numpy as np

from .._linalg import Array


def described(values: Array, tol: float, is_real: bool) -> tuple[str, list[str]]:
    """Return what they say of stability, and their texts: the unstable first, then the smallest."""
    noise = max(1e-7, 10 * tol)
    groups = [
        (complex(*(x if abs(x) > noise * abs(z) else 0 for x in (z.real, z.imag))), count)
        for z, count in _multiples(values)
    ]
    groups.sort(key=lambda own: (own[0].real <= 0, float(f"{abs(own[0]):.6g}"), own[0].imag))
    texts = [
        _number(z, "±" if is_real else "-+"[z.imag > 0]) + f" ({count} times)" * (count > 1)
        for z, count in groups
        if z.imag >= 0 or not is_real
    ]
    if unstable := sum(count for z, count in groups if z.real > 0):
        return f"{unstable} unstable", texts
    return "all stable" if all(z.real < 0 for z, _ in groups) else "none unstable", texts


def _multiples(values: Array) -> Iterator[tuple[complex, int]]:
    """Rounding turns a k-fold eigenvalue into a small ring about it, whose variance vanishes."""
    while len(values):
        values = values[np.argsort(np.abs(values - values[0]), kind="stable")]
        near = values[np.abs(values - values[0]) <= 0.01 * abs(values[0])]
        offsets = (near - values[0]) / (abs(values[0]) or 1)
        counts = np.arange(1, len(offsets) + 1)
        variances = np.cumsum(offsets**2) / counts - (np.cumsum(offsets) / counts) ** 2
        is_ring = (np.abs(variances) < 1e-13) & (np.abs(offsets) < 2 * 1e-12 ** (1 / counts))
        count = int(counts[is_ring][-1])
        yield complex(values[:count].mean()), count
        values = values[count:]


def _number(z: complex, sign: str) -> str:
    real = f"{z.real:.6g}" if z.real or not z.imag else ""
    return real + (f"{sign}{abs(z.imag):.6g}j" if z.imag else "")
