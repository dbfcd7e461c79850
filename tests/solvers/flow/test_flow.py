"""The two-level gradient flow, through the solver interface."""

import itertools
import math

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import make_problem, random_polynomial

from nearsing._core import Budget
from nearsing._linalg import inner, norm
from nearsing.datasets import load_paper_example
from nearsing.solvers import Settings, Start, Stop
from nearsing.solvers.flow import solve
from nearsing.solvers.flow._functionals import CommonKernel, Singularity
from nearsing.structures import Pattern

RIGHT = {"common_kernel": True, "sides": ("right",)}
LEFT = {"common_kernel": True, "sides": ("left",)}


def run(
    P, structure=None, *, sparse=False, start=None, common_kernel=False, sides=None, **settings
):
    """Return the distance in the units of P, and the result."""
    problem = make_problem(P, structure, sparse=sparse, common_kernel=common_kernel, sides=sides)
    result = solve(problem, Settings(**settings), start or Start())
    if result.answer:
        delta = result.answer.delta
        assert norm(problem.space.clean(delta) - delta) <= 1e-14 * norm(delta)
        assert result.distance == norm(delta)
    return result.distance * problem.scale, result


def banded_pencil(size):
    rng = np.random.default_rng(0)
    bands = [[rng.standard_normal(size - k) for k in (2, 0, 1)] for _ in range(2)]
    return [sp.diags_array(band, offsets=[-2, 0, 1]) for band in bands]


@pytest.mark.parametrize(
    ("delta", "published"),
    [(0.9, "5.4614e-01"), (0.5, "2.8033e-01"), (0.1, "5.0802e-02"), (0.01, "4.5653e-03")],
)
def test_first_table_to_five_digits(delta, published):
    P = load_paper_example("sparse_delta", delta=delta)
    distance, result = run(P, "sparsity", tol=5e-7, bracket_tol=1e-7)
    assert f"{distance:.4e}" == published
    assert result.stop is Stop.CONVERGED
    assert run(P, "sparsity")[1].stop is Stop.CONVERGED


@pytest.mark.parametrize(
    ("name", "structure", "settings", "expected"),
    [
        ("leading", ["complex", {2: "fixed"}], {"tol": 2e-6}, 1.2415),
        ("leading", "complex", {"tol": 2e-6}, 1.1054),
        ("monic", "real", {"tol": 7e-7, "bracket_tol": 1e-7}, 1.2927804886),
        ("palindromic", "palindromic", {"tol": 2e-6}, 1.0523),
        ("hamiltonian", "gyroscopic", {"tol": 1.1e-7, **RIGHT}, 0.3541658817),
        ("gyroscopic", "gyroscopic", {"tol": 1.1e-7, **RIGHT}, 7.615),  # the paper has 14.4976
    ],
)
def test_published_distances(name, structure, settings, expected):
    P = load_paper_example(name)
    distance, result = run(P, structure, **settings)
    assert distance == pytest.approx(expected, rel=2e-3)
    assert result.stop is Stop.CONVERGED
    defaults = {key: value for key, value in settings.items() if key in RIGHT}
    assert run(P, structure, **defaults)[1].stop is Stop.CONVERGED


def test_random_starts_find_the_complex_optimum_of_real_data():
    P, settings = load_paper_example("monic"), {"tol": 7e-7, "bracket_tol": 1e-7}
    incumbent = run(P, "real", **settings)[1].distance
    runs = [run(P, "complex", start=Start(k, k, incumbent), **settings) for k in (1, 2, 1)]
    assert min(distance for distance, _ in runs) == pytest.approx(1.2775967141, rel=1e-5)
    assert all(result.stop is Stop.CONVERGED for _, result in runs)
    first, other, again = (result.history["g"] for _, result in runs)
    assert np.array_equal(first, again)
    assert first[1] != other[1]


@pytest.mark.parametrize("incumbent", [0.0, 50.0, math.inf])
def test_a_random_start_needs_no_useful_incumbent(incumbent):
    P = random_polynomial(1, 3)
    distance, result = run(P, start=Start(1, 0, incumbent), tol=1e-12, **RIGHT)
    assert result.stop is Stop.CONVERGED
    assert distance == pytest.approx(np.linalg.svd(np.vstack(P))[1][-1], rel=1e-4)


def check_gradient(functional):
    rng = np.random.default_rng(1)
    space = functional.problem.space
    delta, direction = (space.coordinates(space.draw(rng)) for _ in range(2))
    ahead, behind = (functional(0.1 * delta + h * direction)[0] for h in (1e-6, -1e-6))
    slope = inner(functional(0.1 * delta)[1], direction)
    assert slope == pytest.approx((ahead - behind) / 2e-6, rel=1e-5)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("structure", [None, "palindromic", ["toeplitz", {0: "fixed"}]])
@pytest.mark.parametrize("uncertainty", [None, "relative"])
def test_gradients_match_finite_differences(structure, dtype, uncertainty):
    problem = make_problem(random_polynomial(2, 3, dtype), structure, uncertainty=uncertainty)
    check_gradient(CommonKernel(problem))
    for points in (None, "sphere", np.array([0, 1j, -2, 1e200, np.inf, 3 + 1j, 0.5])):
        check_gradient(Singularity(problem, points))


def test_sparse_gradient_matches_finite_differences():
    P = [(1 + 1j) * A for A in banded_pencil(60)]
    check_gradient(CommonKernel(make_problem(P, "sparsity", sparse=True)))


@pytest.mark.parametrize("radius", [None, 2.0])
def test_g_is_the_papers(radius):
    P = 7 * random_polynomial(2, 3)
    points = (radius or 1) * np.exp(2j * np.pi * np.arange(7) / 7)
    sigma = [np.linalg.svd(P[0] + mu * P[1] + mu**2 * P[2])[1][-1] for mu in points]
    result = run(P, sample_points=points if radius else None, max_iter=1)[1]
    assert result.history["g"][0] == pytest.approx(np.sum(np.square(sigma)) / 2)


@pytest.mark.parametrize(
    "points", ["circle", "sphere", "chebyshev", np.array([0, 1, 1j, -1e200, np.inf])]
)
def test_every_choice_of_points(points):
    P = load_paper_example("sparse_delta", delta=0.5)
    distance, result = run(P, "sparsity", sample_points=points, tol=1e-10)
    assert result.stop is Stop.CONVERGED
    assert distance == pytest.approx(0.2807764064, rel=1e-4)


@pytest.mark.parametrize("structure", ["symmetric", "hermitian", "toeplitz", "even", "real"])
def test_structures(structure):
    P = random_polynomial(1, 3, complex)
    P = make_problem(P, structure).space.clean(P)
    distance, result = run(P, structure, tol=1e-8)
    assert result.stop is Stop.CONVERGED
    # The error falls like √tol, or like its fourth root at a degenerate optimum (Toeplitz here).
    assert result.answer.error < run(P, structure, tol=1e-4)[1].answer.error / 5
    assert 0 < distance < norm(P)


@pytest.mark.parametrize("sparse", [False, True])
def test_one_matrix(sparse):
    A = random_polynomial(0, 5)[0]
    distance, result = run(A, "sparsity", sparse=sparse, tol=5e-13)
    assert result.stop is Stop.CONVERGED
    assert distance == pytest.approx(np.linalg.svd(A)[1][-1] - 1e-6, abs=1e-8)


def test_sides_of_a_common_kernel():
    P = random_polynomial(2, 4, complex)
    exact = {
        "right": np.linalg.svd(np.vstack(P))[1][-1],
        "left": np.linalg.svd(np.hstack(P))[1][-1],
    }
    for sides in (("right",), ("left",), ("right", "left")):
        distance, result = run(P, common_kernel=True, sides=sides, tol=1e-12)
        assert result.answer.side == min(sides, key=exact.get)
        assert distance == pytest.approx(exact[result.answer.side], rel=1e-5)
        assert result.answer.kernel.shape == (1, 4)
        assert result.answer.error < 1e-5


@pytest.mark.parametrize("side", [RIGHT, LEFT])
@pytest.mark.parametrize("size", [8, 60])
def test_sparse_equals_dense(size, side):
    P = banded_pencil(size)
    dense, sparse = (run(P, "sparsity", sparse=flag, **side) for flag in (False, True))
    assert sparse[0] == pytest.approx(dense[0], rel=1e-4)
    assert sparse[1].stop is dense[1].stop is Stop.CONVERGED


@pytest.mark.parametrize("scale", [1e-170, 1e170])
def test_defaults_scale_with_p(scale):
    P = load_paper_example("palindromic")
    assert run(scale * P)[0] / scale == pytest.approx(run(P)[0], rel=1e-5)


def test_history():
    distance, result = run(10 * load_paper_example("leading"), tol=1e-4, bracket_tol=1e-5)
    history = result.history
    assert set(history) == {"epsilon", "g", "lower", "upper", "step"}
    assert {len(column) for column in history.values()} == {result.n_iter + 1}
    assert list(history["step"][:2]) == ["start", "newton"]
    assert history["epsilon"][-1] == pytest.approx(distance, rel=1e-14)
    assert history["lower"][-1] <= history["epsilon"][-1] <= history["upper"][-1]
    assert 0 < history["upper"][-1] - history["lower"][-1] <= 1e-5
    assert history["epsilon"][:-1][history["g"][:-1] <= 1e-4].min() == history["upper"][-1]
    assert history["g"][-1] == pytest.approx(1e-4, rel=1e-4)


@pytest.mark.parametrize("settings", [{}, RIGHT])
@pytest.mark.parametrize("entry", [2.0, -2.0])
def test_vanishing_gradient(entry, settings):
    """The smallest singular value belongs to an entry that may not move."""
    only_second = Pattern(np.diag([False, True, False]))
    distance, result = run(np.diag([1, entry, 100]), only_second, tol=1e-12, **settings)
    assert result.stop is Stop.CONVERGED
    assert distance == pytest.approx(2, rel=1e-5)


def test_the_bracket_grows_beyond_the_norm():
    A, corner = np.array([[1, 0], [0.01, 1]]), Pattern(np.array([[False, True], [False, False]]))
    distance, result = run(A, corner, tol=1e-16)
    assert result.stop is Stop.CONVERGED
    assert distance == pytest.approx(100, rel=1e-4)


@pytest.mark.parametrize("structure", ["skew-symmetric", "fixed"])
def test_no_singular_matrix_within_reach(structure):
    result = run(np.eye(3), structure)[1]
    assert result.stop is Stop.STALLED
    assert result.history["upper"][-1] == math.inf
    assert (result.answer is None) == (structure == "fixed")


def test_g_with_a_positive_minimum_stalls():
    result = run(np.array([[1 + 1j]]), "real")[1]
    assert result.stop is Stop.STALLED
    assert result.history["g"].min() == pytest.approx(0.5)


@pytest.mark.parametrize("P", [np.zeros((2, 3, 3)), [[[0, 1], [0, 0]], np.eye(2) * [0, 1]]])
def test_already_singular(P):
    distance, result = run(P)
    assert (distance, result.stop, result.n_iter) == (0, Stop.CONVERGED, 0)


def test_small_singular_values_do_not_pass_for_singularity():
    identity, shift = np.eye(30), 3 * np.eye(30, k=1)
    assert run([identity, -shift])[1].stop is Stop.FAR_FROM_SINGULAR
    assert run(identity - shift, "sparsity")[1].stop is Stop.FAR_FROM_SINGULAR
    distance, result = run((identity - shift)[:12, :12], "sparsity", tol=1e-12)
    assert 0 < distance < 0.5  # the true distance is 1
    assert result.stop is Stop.FAR_FROM_SINGULAR


def test_max_iter_gives_the_last_iterate():
    distance, result = run(load_paper_example("leading"), max_iter=2)
    assert (result.stop, result.n_iter) == (Stop.MAX_ITER, 2)
    assert distance == pytest.approx(result.history["epsilon"][-1])


@pytest.mark.parametrize("deadline", [0, 40])
def test_deadline_stops_the_inner_level(monkeypatch, deadline):
    """The clock ticks once for each evaluation of G."""
    ticks, now, evaluate = itertools.count(1), [0], Singularity.__call__

    def timed(self, delta):
        now[0] = next(ticks)
        return evaluate(self, delta)

    monkeypatch.setattr(Singularity, "__call__", timed)
    monkeypatch.setattr(Budget, "is_late", property(lambda self: now[0] >= self.deadline))
    distance, result = run(load_paper_example("monic"), budget=Budget(deadline=deadline))
    assert result.stop is Stop.MAX_TIME
    assert 0 < distance < math.inf
    assert now[0] == max(deadline, 2)  # the first step is always taken, so that there is an answer


def test_a_failed_svd_is_a_breakdown(monkeypatch):
    def fail(self, delta):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(Singularity, "__call__", fail)
    distance, result = run(load_paper_example("monic"))
    assert (distance, result.stop) == (math.inf, Stop.BREAKDOWN)
