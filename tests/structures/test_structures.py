"""Structures: each is the orthogonal projection onto what its name says, in every form."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from helpers import DEGREE, SIZE, STRUCTURES, Traceless, make_problem
from numpy.testing import assert_allclose, assert_array_equal

from nearsing import NearestCommonKernel, NearestSingularPolynomial
from nearsing._linalg import gaussian, inner, norm
from nearsing.datasets import load_paper_example
from nearsing.structures import Pattern, Span, Structure

SHAPE = (DEGREE + 1, SIZE, SIZE)
SIGNS = np.array([1, -1, 1])[:, None, None]
X = gaussian(np.random.default_rng(1), SHAPE, complex)
P = gaussian(np.random.default_rng(2), SHAPE, complex) * (np.abs(X) > 0.8)


def T(X):
    return X.swapaxes(1, 2)


def projection(structure, P=P):
    return make_problem(P, structure).space.clean


def diagonal_means(X):
    offsets = np.subtract.outer(range(SIZE), range(SIZE))
    means = np.empty_like(X)
    for offset in range(1 - SIZE, SIZE):
        means[:, offsets == offset] = X[:, offsets == offset].mean(axis=1, keepdims=True)
    return means


@pytest.mark.parametrize("data", [P, P.real], ids=["complex", "real"])
@pytest.mark.parametrize("name", STRUCTURES)
def test_projection_is_idempotent_and_self_adjoint(name, data):
    space, rng = make_problem(data, STRUCTURES[name]).space, np.random.default_rng(0)
    for _ in range(3):
        first, second = (gaussian(rng, SHAPE, space.dtype) for _ in range(2))
        image = space.clean(first)
        assert image.any()
        assert_allclose(space.clean(image), image, atol=1e-13)
        assert inner(image, second) == pytest.approx(inner(first, space.clean(second)))
    assert_allclose(space.transposed().clean(T(first).copy()), T(image), atol=1e-13)


DEFINITIONS = {
    "real": X.real,
    "complex": X,
    "fixed": 0 * X,
    "sparsity": X * (P != 0),
    "diagonal": X * np.eye(SIZE),
    "toeplitz": diagonal_means(X),
    "hankel": diagonal_means(X[:, ::-1])[:, ::-1],
    "symmetric": (X + T(X)) / 2,
    "skew-symmetric": (X - T(X)) / 2,
    "hermitian": (X + T(X).conj()) / 2,
    "skew-hermitian": (X - T(X).conj()) / 2,
    "palindromic": (X + T(X[::-1]).conj()) / 2,
    "anti-palindromic": (X - T(X[::-1]).conj()) / 2,
    "even": (X + SIGNS * T(X).conj()) / 2,
    "odd": (X - SIGNS * T(X).conj()) / 2,
    "T-palindromic": (X + T(X[::-1])) / 2,
    "T-anti-palindromic": (X - T(X[::-1])) / 2,
    "T-even": (X + SIGNS * T(X)) / 2,
    "T-odd": (X - SIGNS * T(X)) / 2,
    "gyroscopic": (X + SIGNS * T(X)).real / 2,
}


@pytest.mark.parametrize("name", DEFINITIONS)
def test_names_mean_their_definitions(name):
    for spelling in (name, name.upper().replace("-", "_"), name.title().replace("-", " ")):
        assert_allclose(projection(spelling)(X), DEFINITIONS[name], atol=1e-14)


def test_a_dict_leaves_other_powers_free():
    image = projection({0: ["real", "symmetric"], -1: "fixed"})(X)
    assert_allclose(image[0], DEFINITIONS["symmetric"][0].real)
    assert_allclose(image[1], X[1])
    assert not image[2].any()


@pytest.mark.parametrize(
    "parts",
    [
        ("symmetric", "sparsity"),
        ("toeplitz", "hankel"),
        ("palindromic", {0: "diagonal"}),
        (Traceless(), "sparsity", "hermitian"),
        (Span(gaussian(np.random.default_rng(0), (11, SIZE, SIZE), complex)), "symmetric"),
    ],
)
def test_a_list_is_the_true_intersection(parts):
    units = np.eye(2 * X.size).view(complex).reshape(-1, *SHAPE)
    defects = []
    for project in map(projection, parts):
        defects.append([(unit - project(unit)).ravel().view(float) for unit in units])
    basis = scipy.linalg.null_space(np.vstack(defects), rcond=1e-10)
    expected = (basis @ basis.T @ X.ravel().view(float)).view(complex).reshape(SHAPE)
    assert expected.any()
    assert_allclose(projection(parts)(X), expected, atol=1e-12)


@pytest.mark.parametrize("structure", ["sparsity", ["symmetric", "sparsity", {1: "fixed"}]])
def test_sparse_storage_gives_the_same_projection(structure):
    stored = make_problem([scipy.sparse.csr_array(A) for A in P], structure, sparse=True)
    assert_allclose(stored.space.clean(X[P != 0]), projection(structure)(X)[P != 0])


def test_masks_in_every_form():
    mask = P != 0
    for form in (mask, mask.astype(int).tolist(), [scipy.sparse.csr_array(m) for m in mask]):
        assert_array_equal(projection(Pattern(form))(X), X * mask)
    for form in (mask[0], scipy.sparse.coo_array(mask[0])):
        assert_array_equal(projection(Pattern(form))(X), X * mask[0])


def test_a_span_of_polynomials_ties_the_powers():
    """With one direction E the answer is the least t with P + tE singular."""
    E = np.array([np.diag([1.0, 0]), np.diag([2.0, 0])])
    est = NearestSingularPolynomial(Span([E, 1e-9 * E]), random_state=0)
    assert_allclose(est.fit([np.diag([3.0, 1]), np.diag([6.0, 1])]).delta_, -3 * E, atol=1e-12)


def test_a_span_combines_over_the_field_of_the_fit():
    rotation, shifts = np.array([[0.0, 1], [-1, 0]]), Span([np.eye(2)])
    est = NearestCommonKernel(["complex", shifts], random_state=0).fit(rotation)
    assert abs(est.delta_[0, 0, 0].imag) == pytest.approx(1)
    assert est.epsilon_ == pytest.approx(2**0.5)


@pytest.mark.parametrize(
    ("data", "structure", "kind"),
    [(float, None, "f"), (float, "complex", "c"), (complex, None, "c"), (complex, "real", "f")],
)
def test_the_field_follows_the_data(data, structure, kind):
    est = NearestCommonKernel(structure, n_init=1).fit(load_paper_example("leading").astype(data))
    assert est.delta_.dtype.kind == kind


def test_a_symmetry_that_p_lacks_is_a_warning():
    with pytest.warns(UserWarning, match="P itself is not symmetric"):
        est = NearestCommonKernel("symmetric", n_init=1).fit(load_paper_example("leading"))
    assert norm(est.delta_ - T(est.delta_)) == 0


class Mapped(Structure):
    def __init__(self, function):
        self.function = function

    def project(self, delta):
        return self.function(delta)


@pytest.mark.parametrize(
    ("structure", "error", "message"),
    [
        ("symetric", ValueError, "Did you mean 'symmetric'"),
        ("xyz", ValueError, "Known: real"),
        ({3: "fixed"}, ValueError, "power 3, but P has degree 2"),
        ({-4: "fixed"}, ValueError, "power -4"),
        ({"0": "fixed"}, TypeError, "integer powers"),
        ({0: "even"}, ValueError, "whole polynomial"),
        ({0: {0: "fixed"}}, TypeError, "not inside another dict"),
        (np.eye(SIZE), TypeError, r"Pattern\(mask\)"),
        (Traceless, TypeError, "instance"),
        (["symmetric", "skew-symmetric", "symmetric"], ValueError, "{0: 'symmetric', 1: 'skew"),
        (Pattern(np.ones((3, 3))), ValueError, "mask has shape"),
        (Pattern(np.ones((2, SIZE, SIZE))), ValueError, "mask has shape"),
        (Pattern("all"), TypeError, "must hold numbers"),
        (Span(np.ones((2, 3, 3))), ValueError, "matrices have shape"),
        (Span([np.full((SIZE, SIZE), np.nan)]), ValueError, "NaN"),
        (Span([1j * np.eye(SIZE)]), ValueError, "the fit is real"),
        (Mapped(np.abs), ValueError, "not linear"),
        (Mapped(lambda X: X + T(X)), ValueError, "not idempotent"),
        (Mapped(lambda X: np.triu(X) + T(np.triu(X, 1))), ValueError, "not self-adjoint"),
        (Mapped(lambda X: X[0]), ValueError, "shape of its argument"),
    ],
)
def test_bad_structures(structure, error, message):
    with pytest.raises(error, match=message):
        NearestSingularPolynomial(structure).fit(P.real)
