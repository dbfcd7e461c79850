"""`certify`, on polynomials whose singularity is known by construction."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from helpers import exact_backward_error, graded_pencil

from nearsing import Certificate, NearestSingularPolynomial, certify
from nearsing._core import Budget
from nearsing._linalg import gaussian, norm
from nearsing.datasets import load_paper_example, make_mass_spring_chain
from nearsing.rank import checked_arguments


def kronecker_pencil(right, left, regular):
    """Blocks with these minimal indices, beside a regular part."""
    blocks = [(np.eye(right, right + 1, k), np.eye(left + 1, left, -k)) for k in (0, 1)]
    rest = np.diag(np.arange(1.0, regular + 1)), np.eye(regular)
    return np.array([scipy.linalg.block_diag(*blocks[k], rest[k]) for k in (0, 1)])


def product(rng, size, degrees, dtype):
    """A tall polynomial times a wide one: its minimal indices are (n-1) times their degrees."""
    tall = gaussian(rng, (degrees[0] + 1, size, size - 1), dtype)
    wide = gaussian(rng, (degrees[1] + 1, size - 1, size), dtype)
    Q = np.zeros((sum(degrees) + 1, size, size), dtype)
    for k, factor in enumerate(tall):
        Q[k : k + len(wide)] += factor @ wide
    return Q


def assert_proved_singular(Q, degree=None):
    certificate = certify(Q)
    assert certificate.singular
    assert certificate.verdict == "singular"
    assert certificate.normal_rank == Q.shape[1] - 1
    assert certificate.lower == 0
    assert certificate.backward_error <= 3e-14 * norm(Q)
    assert exact_backward_error(Q / norm(Q), certificate.kernel, certificate.side) <= 3e-14
    assert degree is None or len(certificate.kernel) >= degree + 1


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    "indices", [(0, 0, 1), (0, 5, 2), (5, 0, 2), (1, 1, 3), (3, 7, 0), (7, 3, 4), (8, 8, 0)]
)
def test_pencils_of_any_minimal_indices(indices, dtype):
    Q = kronecker_pencil(*indices)
    U, _, V = np.linalg.svd(gaussian(np.random.default_rng(0), Q.shape[1:], dtype))
    assert_proved_singular(U @ Q @ V, min(indices[:2]))


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    ("size", "degrees"), [(2, (3, 3)), (4, (0, 2)), (4, (2, 2)), (6, (2, 1)), (9, (1, 1))]
)
def test_products_of_any_degrees(size, degrees, dtype):
    Q = product(np.random.default_rng(0), size, degrees, dtype)
    assert_proved_singular(Q, (size - 1) * min(degrees))


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_scale_does_not_matter(scale):
    assert_proved_singular(scale * product(np.random.default_rng(0), 3, (1, 1), float))
    assert not certify(scale * load_paper_example("monic")).singular


def test_the_unit_of_lambda_does_not_matter():
    Q = product(np.random.default_rng(0), 6, (1, 1), float)
    assert_proved_singular(Q * np.array([1, 1e2, 1e4])[:, None, None])


def test_a_unimodular_pencil_is_not_singular():
    Q = np.array([np.eye(30), -3 * np.eye(30, k=1)])
    assert np.linalg.norm(Q[0] + Q[1], -2) < 1e-13
    certificate = certify(Q)
    assert not certificate.singular
    assert 0.99 < certificate.lower <= 1 <= certificate.upper * (1 + 1e-12)


@pytest.mark.parametrize("name", ["leading", "monic", "palindromic", "gyroscopic"])
def test_bounds_enclose_the_distance_and_confirm_a_fit(name):
    P = load_paper_example(name)
    est = NearestSingularPolynomial("complex", n_init=8, random_state=0)
    assert certify(est.fit_transform(P)).singular
    found = certify(P)
    uppers = [found.upper, found.convolution, found.common_kernel, found.companion]
    assert 0 < found.lower <= est.epsilon_ <= min(uppers) * (1 + 1e-12)


def test_matrices_scalars_and_zero():
    assert certify(scipy.sparse.diags_array([2.0, 3.0])).upper == pytest.approx(2)
    assert certify([[[3]], [[4]]]).upper == pytest.approx(5)
    assert certify(np.zeros((3, 2, 2))).singular


# Regular, with the determinant 1e-15·λ.
LOPSIDED = np.array([np.diag([1.0, 0]), np.diag([0, 1e-15])])
COSTLY = {"lower", "gap", "convolution", "common_kernel", "companion"}


def test_a_badly_scaled_polynomial_is_regular_if_its_small_entries_are_data():
    given, balanced = certify(LOPSIDED), certify(LOPSIDED, balance=True)
    assert (given.verdict, given.normal_rank) == ("badly scaled", 1)
    assert (balanced.verdict, balanced.normal_rank, balanced.singular) == ("regular", 2, False)
    assert given.upper == balanced.upper == pytest.approx(1e-15)
    assert not given.singular


@pytest.mark.parametrize("distance", [1e-10, 1e-4])
@pytest.mark.parametrize("size", [6, 250])
def test_the_verdict_turns_where_tol_passes_the_distance(size, distance):
    U, _, V = np.linalg.svd(np.random.default_rng(0).standard_normal((size, size)))
    Q = U * np.append(np.ones(size - 1), distance * np.sqrt(size - 1)) @ V
    assert certify(Q, tol=distance / 1.5).verdict == "regular"
    assert certify(Q, tol=distance * 1.01).verdict != "regular"
    assert certify(Q, tol=distance * 30).verdict == "singular"


def test_a_tolerance_below_rounding_is_honoured():
    assert certify(LOPSIDED, tol=1e-17).verdict == "regular"
    assert certify([[1.0, 1.0], [1.0, 1 + 4e-16]], tol=1e-20).verdict == "undecided"


@pytest.mark.parametrize("form", [np.asarray, list, lambda Q: [*map(scipy.sparse.csr_array, Q)]])
def test_single_precision_has_its_own_tolerance(form):
    Q = product(np.random.default_rng(0), 4, (0, 1), float).astype(np.float32)
    single = certify(form(Q))
    assert (single.verdict, single.normal_rank) == ("singular", 3)
    assert single.tol == pytest.approx(1e-13 * 2**29)
    assert single.singular
    assert certify(form(Q.astype(float))).verdict == "regular"


@pytest.mark.parametrize(("axes", "lines"), [((0, 1, 2), "columns"), ((0, 2, 1), "rows")])
def test_the_sentence_names_the_lines_that_depend_on_each_other(axes, lines):
    Q = np.random.default_rng(0).standard_normal((2, 6, 6))
    Q[:, :, 4] = 1e9 * Q[:, :, 1]
    Q[:, :, 5] *= 1e-20  # in norm this column alone would pass for a kernel
    certificate = certify(Q.transpose(axes))
    assert repr(certificate).startswith("Q is singular")
    assert f"{lines} 1 and 4 " in " ".join(certificate._title().split())
    assert f"{lines} 1 and 4 " in " ".join(certificate._repr_html_().split())
    assert certificate.kernel[0, 1] / certificate.kernel[0, 4] == pytest.approx(-1e9)


@pytest.mark.parametrize("balance", [False, True])
@pytest.mark.parametrize("name", ["light column", "rounded", "cluster", "wide"])
def test_upper_is_never_above_the_common_kernel(name, balance):
    rng = np.random.default_rng(0)
    Q = rng.standard_normal((3, 72, 80 if name == "wide" else 72))
    if name == "light column":
        Q[:, :, 4], Q[:, :, 5] = np.pi * Q[:, :, 1], 1e-20 * Q[:, :, 5]
    elif name == "rounded":
        Q -= Q.mean(axis=2, keepdims=True)
        Q *= np.array([1e11, 1e3, 1])[:, None, None]
    elif name == "cluster":
        Q = make_mass_spring_chain(400, sparse=True)
    certificate = certify(Q, balance=balance)
    assert certificate.lower <= certificate.upper <= certificate.common_kernel
    assert certificate.upper <= certificate.backward_error


def test_it_has_no_truth_value():
    with pytest.raises(TypeError, match="verdict"):
        bool(certify(LOPSIDED))


def test_printing_and_pickling_a_large_model_compute_nothing_costly():
    certificate = certify(make_mass_spring_chain(3000, sparse=True))
    assert "(on request)" in repr(certificate)
    copy = pickle.loads(pickle.dumps(certificate))
    assert not (COSTLY | {"_witness"}) & {*vars(certificate), *vars(copy)}
    assert (copy.verdict, copy.normal_rank, copy.singular) == ("regular", 3000, False)
    assert copy.upper == pytest.approx(np.hypot(1, 0.1), rel=0.1)


@pytest.mark.parametrize("balance", [False, True])
@pytest.mark.parametrize("Q", [load_paper_example("monic"), LOPSIDED, kronecker_pencil(1, 2, 1)])
def test_a_pickle_prints_the_same(Q, balance):
    certificate = certify(Q, balance=balance)
    assert repr(pickle.loads(pickle.dumps(certificate))) == repr(certificate)
    assert set(vars(certificate)) >= COSTLY


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_released_pickle_gains_a_verdict():
    path = Path(__file__).parents[1] / "stored" / "0.1.0.pickle"
    stored, Q = pickle.loads(path.read_bytes())["certificate"], load_paper_example("palindromic")
    assert (stored.verdict, stored.normal_rank, stored.singular) == ("regular", Q.shape[1], False)
    assert stored.upper == pytest.approx(exact_backward_error(Q, stored.kernel, stored.side))
    assert 0 < stored.lower <= stored.upper
    assert repr(pickle.loads(pickle.dumps(stored))) == repr(stored)


def test_past_the_deadline_nothing_is_claimed_or_computed():
    certificate = Certificate(*checked_arguments(LOPSIDED, None, False), Budget(deadline=0))
    assert repr(certificate).startswith("Q is undecided")
    assert list(filter(certificate._is_shown, certificate._FIELDS)) == ["verdict"]


def test_the_input_is_neither_changed_nor_kept():
    Q = LOPSIDED.copy()
    certificate = certify(Q, balance=True)
    assert (Q == LOPSIDED).all()
    Q[:] = 0
    assert certificate.upper == pytest.approx(1e-15)


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        ({"Q": [[np.nan]]}, ValueError, "NaN"),
        ({"tol": 0}, ValueError, "positive"),
        ({"tol": np.nan}, ValueError, "positive"),
        ({"tol": 1}, ValueError, "below 1"),
        ({"tol": "1e-8"}, TypeError, "tol"),
        ({"balance": "yes"}, TypeError, "True, False or"),
    ],
)
def test_bad_input(arguments, error, cause):
    with pytest.raises(error, match=cause):
        certify(**{"Q": LOPSIDED} | arguments)


def test_a_constant_kernel_is_found_at_a_very_high_degree():
    Q = np.random.default_rng(0).standard_normal((3001, 2, 1)) * [1.0, 2.0]
    certificate = certify(Q, balance=True)
    assert (certificate.verdict, certificate.normal_rank) == ("singular", 1)
    assert certificate.kernel[0, 0] / certificate.kernel[0, 1] == pytest.approx(-2)


@pytest.mark.parametrize(("index", "decades"), [(10, 4), (16, 3), (20, 2)])
def test_a_kernel_whose_coefficients_span_many_decades_is_found(index, decades):
    P = graded_pencil(index, decades)
    assert certify(P).verdict == "singular"
    fit = NearestSingularPolynomial(random_state=0).fit(P)
    assert fit.epsilon_ <= 1e-12
    assert len(fit.kernel_) == index + 1
