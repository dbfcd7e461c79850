"""What the tests of the lower bounds share: the bound in P's units, and planted solutions."""

import numpy as np
import scipy.linalg
import scipy.sparse
from helpers import make_problem

from nearsing._core import SECOND, Budget
from nearsing._linalg import as_real, from_real, norm
from nearsing.certificates import lower_bound

RIGHT, LEFT = ("right",), ("left",)


def problem_of(P, structure=None, *, kernel=None, **options):
    """`kernel` holds the sides of a common kernel, or is None for singularity."""
    return make_problem(P, structure, common_kernel=kernel is not None, sides=kernel, **options)


def lower(P, structure=None, **options):
    """The quick bound, carried on to the full one. Neither is told an answer at which to stop."""
    problem = problem_of(P, structure, **options)
    return lower_bound(problem, known=lower_bound(problem, quick=True)).value * problem.scale


def brief(P, structure=None, **options):
    """A bound must hold after any amount of work, and a little is quicker to test."""
    problem = problem_of(P, structure, **options)
    return lower_bound(problem, Budget(SECOND / 25)).value * problem.scale


def stage_bounds(caplog, *arguments, **options):
    """The last bound that each stage logs."""
    with caplog.at_level("DEBUG", "nearsing.certificates.lower"):
        lower(*arguments, **options)
    return {r.args[0]: r.args[-1] for r in caplog.records if r.levelname == "DEBUG"}


def cost_of_kernel(problem, kernel):
    """The least cost of a Δ with (A+Δ)(λ)v(λ) ≡ 0 in a dense problem, by least squares."""
    frame, layout = scipy.sparse.csr_array(problem.space.frame).toarray(), problem.layout
    columns = [as_real(layout.multiply(from_real(f, problem.A), kernel)) for f in frame.T]
    matrix, target = np.transpose(columns), -as_real(layout.multiply(problem.A, kernel))
    coordinates = np.linalg.lstsq(matrix, target, rcond=1e-10)[0]
    assert norm(matrix @ coordinates - target) < 1e-12
    return norm(coordinates) * problem.scale


def annihilating(rng, kernel, shape, frame=None):
    """A random polynomial, in the span of `frame`, that has this right kernel."""
    like = np.zeros(shape, kernel.dtype)
    frame = np.eye(as_real(like).size) if frame is None else scipy.sparse.csr_array(frame).toarray()
    layout = make_problem(like + 1).layout
    matrix = np.transpose([as_real(layout.multiply(from_real(f, like), kernel)) for f in frame.T])
    null = scipy.linalg.null_space(matrix)
    return from_real(frame @ null @ rng.standard_normal(null.shape[1]), like)


def chain(size, seed=0):
    """K, C and M of masses between two walls, with random springs, dampers and masses."""
    rng = np.random.default_rng(seed)
    links = scipy.sparse.diags_array([1.0, -1.0], offsets=[0, -1], shape=(size + 1, size))
    K, C = (
        scipy.sparse.csr_array(links.T @ scipy.sparse.diags_array(values) @ links)
        for values in np.array([[1], [0.3]]) * (0.5 + rng.random((2, size + 1)))
    )
    return [K, C, scipy.sparse.diags_array(1 + rng.random(size), format="csr")]


def membrane(side):
    line = scipy.sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    identity = scipy.sparse.eye_array(side**2, format="csr")
    return [scipy.sparse.csr_array(scipy.sparse.kronsum(line, line)), 0.1 * identity, identity]
