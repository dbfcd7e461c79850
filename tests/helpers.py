"""What several test files share: problems with a known solution, and an independent judge."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse

from nearsing import NearestCommonKernel, NearestSingularPolynomial
from nearsing._layouts import pack
from nearsing.estimators._validation import check_polynomial
from nearsing.polynomial import as_real, from_real, gaussian, norm
from nearsing.structures import Pattern, Span, Structure
from nearsing.structures._named import NAMED
from nearsing.structures._parse import parse
from nearsing.structures._problem import Problem
from nearsing.structures._resolve import resolve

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
STRUCTURES = {name: name for name in NAMED if name != "fixed"} | {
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


def make_problem(P, structure=None, *, sparse=False):
    layout, X = pack(check_polynomial(P), sparse=sparse)
    return Problem.scaled(X, resolve(parse(structure, layout.blocks, layout.size), layout, X))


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
    subspace = problem.subspace
    free = (~subspace.support).all(axis=(1, 2))[:, None, None]
    draws = [gaussian(rng, shape, subspace.dtype) for _ in range(2 * pattern.size + 8)]
    basis = scipy.linalg.orth(np.array([as_real(subspace.project(X) + free * X) for X in draws]).T)
    for nonzeros in range(size, 0, -1):  # a thin structure admits only sparse kernels
        v = gaussian(rng, (kernel_degree + 1, size), subspace.dtype) * (np.arange(size) < nonzeros)
        images = [as_real(problem.layout.multiply(from_real(x, problem.A), v)) for x in basis.T]
        null = scipy.linalg.null_space(np.transpose(images))
        if null.size:
            break
    Q = from_real(basis @ null @ rng.standard_normal(null.shape[1]), problem.A)
    Q = subspace.project(Q) + free * Q
    return Q / (norm(Q) or 1), subspace.draw(rng)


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
    assert abs(norm(delta) - est.epsilon_) <= 1e-13 * est.epsilon_
    assert abs(norm(est.kernel_) - 1) <= 1e-13
    outside = make_problem(P, est.structure).subspace.project(delta) - delta
    assert norm(outside) <= 1e-13 * est.epsilon_
    error = exact_backward_error(P + delta, est.kernel_, est.side_)
    assert error <= max(tol * est.epsilon_, 1e-14 * norm(P))
