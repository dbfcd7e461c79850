"""The forms of P that are accepted, and the input that is refused."""

import copy
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
import sympy
from numpy.testing import assert_array_equal

from nearsing import NearestCommonKernel, NearestSingularPolynomial
from nearsing.datasets import load_paper_example, make_mass_spring_chain
from nearsing.structures import Pattern, Span

P = load_paper_example("gyroscopic")


def nested(depth, core=1.0):
    for _ in range(depth):
        core = [core]
    return core


FORMS = {
    "list": list(P),
    "tuple": tuple(P),
    "nested lists": P.astype(int).tolist(),
    "int8": P.astype(np.int8),
    "float32": P.astype(np.float32),
    "big-endian": P.astype(">f8"),
    "Fortran order": np.asfortranarray(P),
    "read-only": np.broadcast_to(P, P.shape),
    "fractions": np.frompyfunc(Fraction, 1, 1)(P),
    "sympy": [sympy.Matrix(A.astype(int)) / 3 * 3 for A in P],
    "sparse": [sp.csr_matrix(P[0]), sp.coo_array(P[1]), sp.dia_array(P[2])],
    "mixed": [P[0].tolist(), sp.lil_array(P[1]), P[2].astype(bool)],
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_answer_and_is_not_changed(form):
    given, before = FORMS[form], copy.deepcopy(FORMS[form])
    est, plain = (NearestSingularPolynomial("gyroscopic", n_init=1).fit(Q) for Q in (given, P))
    assert_array_equal(est.delta_, plain.delta_)
    assert est.score(P) == plain.score(given)
    for A, original in zip(given, before, strict=True):
        assert type(A) is type(original)
        assert not np.any((original != A).sum() if sp.issparse(A) else original != A)


def test_a_zero_leading_coefficient_counts_towards_the_degree():
    est = NearestSingularPolynomial(n_init=1).fit([*P, 0 * P[0]])
    assert est.delta_.shape == (4, 3, 3)


def test_stored_zeros_are_outside_the_pattern():
    A = sp.csr_array(([2.0, 0.0, 50.0, 3.0], ([0, 1, 0, 1], [0, 0, 1, 1])))
    assert NearestCommonKernel("sparsity", n_init=1).fit(A).epsilon_ == pytest.approx(2)
    assert A.nnz == 4


@pytest.mark.parametrize("estimator", [NearestSingularPolynomial, NearestCommonKernel])
@pytest.mark.parametrize(
    ("bad", "error", "message"),
    [
        ([], ValueError, "empty"),
        (np.zeros((2, 0, 0)), ValueError, "empty"),
        ([np.eye(2), np.eye(3)], ValueError, "one shape"),
        ([[[1, 2], [3]]], ValueError, "ragged"),
        (sympy.Matrix([[sympy.Symbol("s"), 1], [0, 1]]), TypeError, "symbols s.*subs"),
        (nested(5000), ValueError, "ragged"),
        (np.ones((4, 4, 3)), ValueError, r"moveaxis\(P, -1, 0\), or a list"),
        (np.ones((2, 2, 2, 2)), ValueError, "not a matrix"),
        ([1.0, 2.0], ValueError, "scalar polynomial"),
        ([np.eye(2), [[1, np.nan], [0, 1]]], ValueError, "Coefficient 1 of P holds NaN"),
        (sp.csr_array([[np.inf]]), ValueError, "inf"),
        (np.full((2, 2), 1e308), ValueError, "overflows"),
        (np.ma.masked_equal(np.eye(2), 0), ValueError, "masked"),
        ([[["1", "0"], ["0", "1"]]], TypeError, "text"),
        ([[[None]]], TypeError, "numbers"),
        ("model.mat", TypeError, "got str"),
        (None, TypeError, "got NoneType"),
    ],
)
def test_bad_polynomials(estimator, bad, error, message):
    with pytest.raises(error, match=message):
        estimator().fit(bad)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("solver", ["lbfgs", None]),
        ("tol", [0, -1, np.nan, np.inf, "1e-3"]),
        ("bracket_tol", [0, True]),
        ("max_iter", [0, 2.5]),
        ("max_time", [0, -1, np.nan]),
        ("n_init", [0, None, "many", 1.0]),
        ("n_jobs", [0, 1.5]),
        ("random_state", [-1, "seed"]),
        ("verbose", [-1, "yes"]),
        ("sample_points", ["disc", np.arange(6), np.ones(20), np.eye(7), [np.nan] * 7, [object()]]),
        ("side", ["up", None]),
    ],
)
def test_bad_parameters(name, values):
    estimator = NearestCommonKernel if name == "side" else NearestSingularPolynomial
    for value in values:
        with pytest.raises((TypeError, ValueError), match=name):
            estimator(**{name: value}).fit(P)


@pytest.mark.parametrize(
    "est",
    [
        NearestSingularPolynomial("toeplitz"),
        NearestSingularPolynomial("sparsity", solver="flow"),
        NearestCommonKernel("symmetric", solver="flow"),
    ],
)
def test_a_problem_too_large_is_refused_before_it_is_allocated(est):
    chain = make_mass_spring_chain(20_000, sparse=True)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"asks for.*limit of 4 GB.*any size"):
            est.fit(chain)
        assert tracemalloc.get_traced_memory()[1] < 2e7
    finally:
        tracemalloc.stop()


def test_a_structure_nested_too_deeply_is_refused():
    endless = []
    endless += [endless, endless]
    for structure in (nested(5000, "real"), endless, Span(nested(5000)), Pattern(nested(5000))):
        with pytest.raises(ValueError, match="nested more than 32 deep"):
            NearestSingularPolynomial(structure).fit(P)
    assert NearestCommonKernel(nested(32, "real")).fit(P).converged_


def test_one_symbolic_matrix_is_a_polynomial_of_degree_zero():
    A = sympy.Matrix([[sympy.sqrt(2), 0], [0, 3 * sympy.I]])
    assert NearestSingularPolynomial().fit(A).epsilon_ == pytest.approx(2**0.5)


def test_the_memory_limit_can_be_set(monkeypatch):
    monkeypatch.setenv("NEARSING_MEMORY_LIMIT_GB", "1e-7")  # less than a copy of P
    with pytest.raises(ValueError, match="above the limit"):
        NearestSingularPolynomial().fit(P)
    monkeypatch.setenv("NEARSING_MEMORY_LIMIT_GB", "lots")
    with pytest.raises(ValueError, match="positive number of gigabytes"):
        NearestSingularPolynomial().fit(P)
