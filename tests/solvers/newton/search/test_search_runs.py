"""Whole searches: large, symmetric, with an uneven kernel, and in threads."""

import numpy as np
import pytest
from helpers import assert_certified, graded_pencil, make_problem, random_polynomial
from numpy.testing import assert_array_equal

from nearsing import NearestCommonKernel, NearestSingularPolynomial
from nearsing._linalg import norm
from nearsing.rank import best_witness
from nearsing.solvers import SOLVERS, Settings, Start, run_start
from nearsing.solvers.newton.search import _threads, _triples


def test_both_kinds_of_inverse_lead_to_one_optimum(monkeypatch):
    P = random_polynomial(1, 20, complex)
    spectral = NearestSingularPolynomial(n_init=1).fit(P)
    monkeypatch.setattr(_triples, "SPECTRAL_FAILURES", 0)
    stored = NearestSingularPolynomial(n_init=1).fit(P)
    assert spectral.converged_
    assert norm(spectral.delta_ - stored.delta_) <= 1e-5 * stored.epsilon_


@pytest.mark.parametrize(("index", "decades"), [(16, 2), (16, 3), (50, 0.6)])
def test_the_witness_of_a_search_may_span_many_decades(index, decades):
    Q = graded_pencil(index, decades)
    delta = 1e-3 * random_polynomial(1, len(Q[0]))
    problem = make_problem(Q - delta)
    witness = best_witness(problem, delta / problem.scale, problem.sides)
    assert len(witness.kernel) == index + 1
    assert witness.error <= 1e-6 * witness.distance


def test_a_start_in_threads_gives_the_same_bits(monkeypatch):
    monkeypatch.setattr(_threads, "LEAST_BLOCK_ENTRIES", 1)
    monkeypatch.setattr(_threads, "LEAST_BLOCK_POINTS", 10)
    problem = make_problem(random_polynomial(1, 20, complex))
    alone, shared = (
        run_start(SOLVERS["newton"].solve, problem, Settings(threads=threads), Start())[1].answer
        for threads in (1, 3)
    )
    assert len(alone.kernel) > 2  # so it is the search's
    assert_array_equal(alone.delta, shared.delta)
    assert_array_equal(alone.kernel, shared.kernel)


def test_a_symmetric_search_is_projected_onto_an_exact_answer():
    P = random_polynomial(1, 24)
    P = P + P.swapaxes(1, 2)
    est = NearestSingularPolynomial("symmetric", n_init=1).fit(P)
    assert_certified(est, P)
    assert est.epsilon_ == pytest.approx(est.history_["epsilon"][-1], rel=1e-3)
    assert len(est.kernel_) > 4


def test_firm_starts_find_the_optimum_beside_one_of_lower_degree():
    P = np.array(
        [
            [[1.35 - 0.744j, 0.8 + 0.953j], [0.8 + 0.953j, 0.162 + 0.861j]],
            [[-1.019 + 1.108j, 0.111 - 0.006j], [0.111 - 0.006j, 0.414 - 0.085j]],
            [[1.17 - 0.088j, 0.541 - 0.271j], [0.541 - 0.271j, -1.055 - 0.817j]],
        ]
    )
    est = NearestSingularPolynomial("symmetric", random_state=0).fit(P)
    assert_certified(est, P)
    assert len(est.kernel_) == 2
    assert est.epsilon_ < 0.99 * NearestCommonKernel("symmetric").fit(P).epsilon_
