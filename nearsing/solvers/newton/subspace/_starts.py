"""Where the descents at one degree begin."""

import math
from collections.abc import Iterator

import numpy as np
import scipy.linalg

from ...._linalg import EPS, Array, norm
from ...._polynomial import unit_monomials
from ._equations import joined
from ._full import Full
from ._inverses import natural_radii
from ._model import Model
from ._reduced import Kernel, Reduced

# The roots tried lie on circles this factor apart, up to this factor beyond a kernel's own radii.
RADIUS_STEP, BEYOND, MOST_RADII = 2.5, 10.0, 8
# The lengths tried for the new term, relative to the old ones. At 0 and ∞ it has no natural scale.
LENGTHS, END_LENGTHS = (0.1, 0.5), tuple(10.0 ** np.arange(-6, 3))
# The angles of a conjugate pair of roots.
PAIR_ANGLES = np.pi * np.array([1, 3, 5]) / 6
ITERATIONS = 3


def smallest_start(reduced: Reduced, degree: int) -> Model:
    """Start at the smallest singular vector of the convolution, which finds an exact kernel."""
    cost = reduced.cost(degree)
    sizes = np.linalg.norm(cost.equations.mixing.root @ cost.equations.terms, axis=(1, 2))
    matrix = cost.convolution(cost.equations.terms / sizes[:, None, None])
    matrix = matrix if cost.feasible is None else matrix @ cost.feasible
    if not degree:  # singular values may cluster here, and the matrix is small
        return Model(cost, cost.expand(np.linalg.svd(np.linalg.qr(matrix, "r"))[2][-1]))
    return Model(cost, cost.expand(_inverse_iteration(matrix)))


def drawn_radii(full: Full, known: Kernel) -> list[float]:
    """Return the scales of λ for random starts: the unit circle's, the model's and the kernel's."""
    radii = [1.0, full.balanced_radius**0.5]
    if known.distance < math.inf:
        own = natural_radii(full, known.vector)
        radii += [1.0, own[np.abs(np.log(own)).argmax()]]
    return radii


def random_start(
    reduced: Reduced, degree: int, radius: float, distance: float, rng: np.random.Generator
) -> Model:
    """Draw a vector that leans to directions which cost about `distance` near |λ| = `radius`."""
    cost, full = reduced.cost(degree), reduced.full
    radius *= math.exp(rng.uniform(-1, 1))
    lengths = np.repeat(radius ** (degree / 2 - np.arange(degree + 1)), full.parts)
    sizes = np.linalg.norm(full.mixing.root @ cost.equations.terms * lengths, axis=(1, 2))
    metric = cost.metric(np.diag(1 / sizes), distance**2 if distance < math.inf else 0.0)
    noise = rng.standard_normal(len(metric))
    return Model(
        cost, cost.expand(scipy.linalg.solve_triangular(metric, noise, check_finite=False))
    )


def raised_starts(reduced: Reduced, v: Array, *, pair: bool = False) -> list[Model]:
    """Return starts of the next degree near a kernel vector v, the cheapest first.

    (λ − μ)v(λ) costs what v does, but is a singular point of the cost. Next to it lies
    (λ − μ)v(λ) + h(λ), which costs the more, the further (A+Δ)(μ) is from annihilating h(μ). So h
    is drawn from the second singular vector there. With `pair`, a real v gets the roots μ and μ̄.
    """
    x = reduced.coordinates(v)
    model, parts = reduced.model(x), reduced.full.mixing.parts
    if x.shape[1] < 2 or model.value == math.inf:
        return []
    Q = joined(model.perturbed.reshape(model.cost.A.shape), parts)
    is_real, starts = reduced.full.parts == 1 and not pair, []
    for root in _roots(natural_radii(reduced.full, v), is_real=is_real, pair=pair):
        trials = map(reduced.model, _with_root(Q, x, root, is_real=is_real, pair=pair))
        starts.append(min(trials, key=lambda trial: trial.value))
    return sorted(starts, key=lambda start: start.value)


def _roots(radii: Array, *, is_real: bool, pair: bool) -> Array:
    low, high = radii.min() / BEYOND, radii.max() * BEYOND
    count = min(MOST_RADII, int(math.log(high / low, RADIUS_STEP)) + 2)
    phases = np.exp(1j * PAIR_ANGLES) if pair else _phases(is_real)
    roots = np.outer(np.geomspace(low, high, count), phases).ravel()
    return roots if pair else np.append(roots, [0, np.inf])


def _phases(is_real: bool) -> Array:
    return np.array([1, -1] if is_real else [1, -1, 1j, -1j])


def _with_root(Q: Array, x: Array, root: complex, *, is_real: bool, pair: bool) -> Iterator[Array]:
    def monomials(degree: int) -> Array:
        row = unit_monomials(np.array([root]), degree)[0]
        return row.real if is_real else row

    factor = monomials(1)[::-1] * [1, -1]
    factor = np.convolve(factor, factor.conj()).real if pair else factor
    h = _second_vector(np.tensordot(monomials(len(Q) - 1), Q, 1).T, monomials(len(x) - 1) @ x)
    # Of all terms with the value h at the root, this is the least, relative to the old ones.
    sizes = np.convolve(np.abs(factor), np.linalg.norm(x, axis=1))
    is_end = root in (0, np.inf)
    sizes = np.where(sizes > 0, sizes, sizes[sizes > 0][0 if root == 0 else -1])
    shape = sizes * monomials(len(sizes) - 1).conj()
    term = np.outer(sizes * shape / norm(shape), h)
    product = scipy.linalg.convolution_matrix(factor, len(x)) @ x
    for length in END_LENGTHS if is_end else LENGTHS:
        for phase in _phases(is_real):
            yield product + length * phase * term


def _second_vector(value: Array, first: Array) -> Array:
    """Return about the smallest right singular vector of `value` that is orthogonal to `first`."""
    deflation = norm(value) * first.conj() / (norm(first) or 1)
    return _inverse_iteration(np.vstack([value, deflation]))


def _inverse_iteration(matrix: Array) -> Array:
    """Return about the smallest right singular vector."""
    columns = matrix.shape[1]
    R = np.zeros((columns, columns), matrix.dtype)
    R[: len(matrix)] = np.linalg.qr(matrix / (norm(matrix) or 1), "r")
    np.fill_diagonal(R, np.where(np.abs(R.diagonal()) > EPS**2, R.diagonal(), EPS**2))
    h = np.cos(np.arange(columns))  # no pattern that a model is likely to share
    for _ in range(ITERATIONS):
        h = scipy.linalg.cho_solve((R, False), h, check_finite=False)
        h = h / norm(h)
    return h
