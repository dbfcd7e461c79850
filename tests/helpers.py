"""What several test files share: problems with a known solution, and an independent judge."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse

from nearsing import NearestCommonKernel, NearestSingularPolynomial
from nearsing._core import Budget, singular_sides
from nearsing._linalg import as_real, from_real, gaussian, norm
from nearsing._polynomial import check_polynomial
from nearsing.structures import Pattern, Span, Structure, describe, formulate
from nearsing.structures._named import LINEAR

SIZE, DEGREE = 4, 2
both_estimators = pytest.mark.parametrize(
    "estimator", [NearestSingularPolynomial, NearestCommonKernel]
)
both_fields = pytest.mark.parametrize("dtype", [float, complex])


class Traceless(Structure):
    def project(self, delta):
        n = delta.shape[-1]
        return delta - np.einsum("kii->k", delta)[:, None, None] * np.eye(n) / n


# Every name and every form, for polynomials of SIZE and DEGREE.
STRUCTURES = {name: name for name in LINEAR if name != "fixed"} | {
    "none": None,
    "fixed leading": {-1: "fixed"},
    "each its own": {0: "symmetric", 1: "fixed", 2: "toeplitz"},
    "symmetric pattern": ["symmetric", "sparsity"],
    "not commuting": ["hermitian", Pattern(np.triu(np.ones((SIZE, SIZE)), -2))],
    "pattern": Pattern(np.triu(np.ones((SIZE, SIZE)), -1)),
    "span": Span(np.random.default_rng(0).standard_normal((11, SIZE, SIZE))),
    "subclass": Traceless(),
    "subclass for one power": ["symmetric", {1: Traceless()}],
}


def random_polynomial(degree, size, dtype=float):
    return gaussian(np.random.default_rng(0), (degree + 1, size, size), dtype)


def graded_pencil(index, decades, seed=0):
    """Singular, with this minimal index on each side, and roots that span so many decades."""
    shape = index, index + 1
    block = np.logspace(-decades, 0, index)[:, None] * np.eye(*shape), np.eye(*shape, 1)
    noise = np.random.default_rng(seed).standard_normal((2, sum(shape), sum(shape)))
    U, V = np.linalg.qr(noise)[0]
    return np.array([U @ scipy.linalg.block_diag(X, X.T) @ V for X in block])


def make_problem(
    P, structure=None, *, sparse=False, uncertainty=None, common_kernel=False, sides=None
):
    """With `sparse`, P is stored as a large fit would store it."""
    coefficients = check_polynomial(P)
    sides = tuple(sides or singular_sides(*coefficients[0].shape))
    model = describe(coefficients, structure, uncertainty)
    options = {"whole": not sparse, "common_kernel": common_kernel, "sides": sides}
    return formulate(model, budget=Budget(), **options).problem


every_structure = pytest.mark.parametrize("name", STRUCTURES)


def random_problem(rng, structure, dtype, *, sparse=False):
    shape = (DEGREE + 1, SIZE, SIZE)
    P = gaussian(rng, shape, dtype) * (rng.random(shape) < 0.8)
    P = [scipy.sparse.csr_array(A) for A in P] if sparse else P
    return make_problem(P, structure, sparse=sparse)


def derivative(function, step=1e-6):
    return (function(step) - function(-step)) / (2 * step)


def assert_close(found, expected):
    assert norm(found - expected) <= 1e-6 * norm(expected)


def dense(coefficients):
    return np.array([A.toarray() if scipy.sparse.issparse(A) else A for A in coefficients])


def planted(structure, rng, dtype=float, *, kernel_degree=0, size=SIZE, degree=DEGREE):
    """Return a singular Q with the structure's symmetries and a right kernel, and unit noise.

    Entries that may not move are drawn too, so that the kernel is not forced by the structure.
    """
    shape = (degree + 1, size, size)
    pattern = rng.random(shape) < 0.7
    pattern = pattern | pattern.swapaxes(1, 2) if "sparsity" in str(structure) else np.ones(shape)
    problem = make_problem(pattern.astype(dtype), structure)
    space = problem.space
    free = (~space.support).all(axis=(1, 2))[:, None, None]
    draws = [gaussian(rng, shape, space.dtype) for _ in range(2 * pattern.size + 8)]
    basis = scipy.linalg.orth(np.array([as_real(space.clean(X) + free * X) for X in draws]).T)
    for nonzeros in range(size, 0, -1):  # a thin structure admits only sparse kernels
        v = gaussian(rng, (kernel_degree + 1, size), space.dtype) * (np.arange(size) < nonzeros)
        images = [as_real(problem.layout.multiply(from_real(x, problem.A), v)) for x in basis.T]
        null = scipy.linalg.null_space(np.transpose(images))
        if null.size:
            break
    Q = from_real(basis @ null @ rng.standard_normal(null.shape[1]), problem.A)
    Q = space.clean(Q) + free * Q
    return Q / (norm(Q) or 1), space.draw(rng)


def exact_backward_error(Q, kernel, side):
    """The least ‖E‖ with (Q+E)(λ)v(λ) ≡ 0, by Gram-Schmidt in rational arithmetic."""
    Q = Q.swapaxes(1, 2) if side == "left" else Q
    blocks = len(Q)
    W = np.vstack([np.pad(kernel.T, ((0, 0), (k, blocks - 1 - k))) for k in range(blocks)])
    rows = np.hstack(list(Q))
    if np.iscomplexobj(W) or np.iscomplexobj(rows):
        W, rows = (
            np.block([[W.real, -W.imag], [W.imag, W.real]]),
            np.hstack([rows.real, -rows.imag]),
        )
    exact, basis = np.frompyfunc(Fraction, 1, 1), []
    for column in exact(W.T):
        for q, length in basis:
            column = column - q * (q @ column / length)
        if column.any():
            basis.append((column, column @ column))
    return float(sum(((exact(rows) @ q) ** 2).sum() / length for q, length in basis)) ** 0.5


def assert_certified(est, P, tol=1e-10):
    """The witness proves P + delta_ singular, and delta_ lies in the structure."""
    P, delta = dense(check_polynomial(P)), dense(est.delta_)
    if est.uncertainty is None:
        assert abs(norm(delta) - est.epsilon_) <= 1e-13 * est.epsilon_
    assert abs(norm(est.kernel_) - 1) <= 1e-13
    for defect in structure_defects(est.structure, P, delta):
        assert norm(defect) <= 1e-13 * norm(delta)
    error = exact_backward_error(P + delta, est.kernel_, est.side_)
    assert error <= max(tol * norm(delta), 1e-14 * norm(P))


def structure_defects(structure, P, X):
    """Yield arrays that all vanish if X has the structure, by its definition alone."""
    if isinstance(structure, list | tuple):
        for part in structure:
            yield from structure_defects(part, P, X)
    elif isinstance(structure, dict):
        for power, part in structure.items():
            yield from structure_defects(part, P[[power]], X[[power]])
    elif isinstance(structure, Pattern):
        mask = structure.mask
        yield X * (dense([mask] if scipy.sparse.issparse(mask) else mask) == 0)
    elif isinstance(structure, Span):
        matrices = dense(structure.matrices)
        basis, targets = matrices.reshape(len(matrices), -1).T, X.reshape(-1, matrices[0].size).T
        yield targets - basis @ np.linalg.lstsq(basis, targets, rcond=None)[0]
    elif isinstance(structure, Structure):
        yield structure.project(X) - X
    elif structure == "gyroscopic":
        yield from structure_defects(["real", "T-even"], P, X)
    elif structure is not None:
        yield _named_defect(structure, P, X)


def _named_defect(name, P, X):
    plain = {
        "real": lambda: X.imag,
        "complex": lambda: 0 * X,
        "fixed": lambda: X,
        "sparsity": lambda: X * (P == 0),
        "diagonal": lambda: X * (1 - np.eye(*X.shape[1:])),
        "toeplitz": lambda: X[:, 1:, 1:] - X[:, :-1, :-1],
        "hankel": lambda: X[:, 1:, :-1] - X[:, :-1, 1:],
    }
    if name in plain:
        return plain[name]()
    mirror = X.swapaxes(1, 2)
    if not name.startswith("T-") and not name.endswith("symmetric"):
        mirror = mirror.conj()
    if name.endswith("palindromic"):
        mirror = mirror[::-1]
    if name.endswith(("even", "odd")):
        mirror = mirror * (-1.0) ** np.arange(len(X))[:, None, None]
    return X + mirror if "skew" in name or "anti" in name or "odd" in name else X - mirror
