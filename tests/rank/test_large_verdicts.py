"""Verdicts on sparse models too large for an SVD, shuffled and in random units."""

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import norm

from nearsing import certify
from nearsing.datasets import make_mass_spring_chain

SIZE = 400
CHAIN = list(make_mass_spring_chain(SIZE, sparse=True))


def band(size, *values):
    """The upper triangular Toeplitz matrix with this first row."""
    return sum(x * scipy.sparse.eye_array(size, k=k) for k, x in enumerate(values)).tocsr()


def wide_block(degree):
    """The pencil of shape (degree, degree + 1) whose kernel has this degree."""
    return [scipy.sparse.eye_array(degree, degree + 1, k=k) for k in (0, 1, degree + 1)]


def tall_block(degree):
    return [A.T for A in wide_block(degree)]


def joined(*polynomials):
    return [scipy.sparse.block_diag(blocks, "csr") for blocks in zip(*polynomials, strict=True)]


def coupled(Q):
    rows, columns = Q[0].shape
    return [band(rows, 1, 0.5).T @ A @ band(columns, 1, 0.25) for A in Q]


def disguised(Q, decades):
    rng = np.random.default_rng(0)
    left, right = (
        scipy.sparse.diags_array(10 ** rng.uniform(-decades, decades, size), format="csr")[
            rng.permutation(size)
        ]
        for size in Q[0].shape
    )
    return [left @ A @ right.T * 10 ** (k * decades / 2) for k, A in enumerate(Q)]


def constraints(count):
    """Two equal rows and two equal columns, so many times."""
    return joined(*[[np.ones((2, 2))] * 3] * count)


REGULAR = {
    "chain": CHAIN,
    "tall": [scipy.sparse.vstack([A, A[:7]]) for A in CHAIN],
    "wide": wide_block(SIZE),
    "unimodular": [band(SIZE, 1), band(SIZE, 0, -3)],
    "cascade": [band(2000, 1, -2, -2, -2)],
    "tall cascade": joined([band(SIZE, 1, -2, -2, -2)], [np.ones((3, 1))]),
}
# The polynomial, the rank that it lacks, and the least degree of a witness.
SINGULAR = {
    "constraint": (coupled(joined(CHAIN, constraints(1))), 1, 0),
    "constraints": (joined(CHAIN, constraints(40)), 40, 0),
    "degree 1": (coupled(joined(CHAIN, tall_block(1), wide_block(2))), 1, 1),
    "degree 5": (coupled(joined(CHAIN, wide_block(5), tall_block(6))), 1, 5),
    "tall": (joined(CHAIN, wide_block(2), tall_block(0), tall_block(1)), 1, 2),
}


@pytest.mark.parametrize("name", REGULAR)
def test_regular_models_in_any_units(name):
    Q = disguised(REGULAR[name], 12)
    assert certify(Q).verdict == "badly scaled"
    certificate = certify(Q, balance=True)
    assert (certificate.verdict, certificate.normal_rank) == ("regular", min(Q[0].shape))


@pytest.mark.parametrize("name", ["chain", "tall", "wide", "unimodular"])
def test_regular_models_in_their_own_units(name):
    assert certify(disguised(REGULAR[name], 0)).verdict == "regular"


@pytest.mark.parametrize("decades", [0, 8])
@pytest.mark.parametrize("name", SINGULAR)
def test_singular_models_have_their_rank_and_a_witness(name, decades):
    Q, lacking, degree = SINGULAR[name]
    Q = disguised(Q, decades)
    certificate = certify(Q, balance=decades > 0)
    assert certificate.verdict == "singular"
    assert certificate.normal_rank == min(Q[0].shape) - lacking
    v, product = certificate.kernel, 0
    assert len(v) == degree + 1
    for k, A in enumerate(Q):
        image = (A if certificate.side == "right" else A.T) @ v.T
        product = product + np.pad(image, ((0, 0), (k, len(Q) - 1 - k)))
    assert np.linalg.norm(product) <= 1e-13 * max(map(norm, Q))


def test_a_cascade_beside_a_singular_part_costs_no_rank():
    Q = disguised(joined([band(SIZE, 1, -2, -2, -2)], constraints(2)[:1]), 8)
    assert certify(Q, balance=True).normal_rank == SIZE + 2


def test_the_proof_of_regularity_is_nearly_sharp_and_never_false():
    Q = scipy.sparse.diags_array(np.append(np.ones(SIZE), np.full(SIZE, 1e-6)))
    share = 1e-6 / np.sqrt(SIZE)
    assert certify(Q, tol=share / 1.5).verdict == "regular"
    assert certify(Q, tol=share * 1.001).verdict == "badly scaled"


def test_the_rank_of_a_model_with_hundreds_of_causes():
    unit = [scipy.sparse.eye_array(700)]
    assert certify(joined(unit, constraints(201)[:1])).normal_rank == 700 + 201
    assert certify(joined(unit, [np.zeros((400, 400))])).normal_rank == 700


@pytest.mark.parametrize("phase", [1, 1j])
def test_a_dense_constraint_needs_no_extended_precision(monkeypatch, phase):
    """A free chain can still move as a whole if the weights of its constraint sum to zero."""
    monkeypatch.setattr(np, "longdouble", np.float64)
    size = 3000
    differences = band(size, 1, -1)[:-1]
    weights = np.random.default_rng(0).integers(1, 1000, size // 2) * 1.0
    row = scipy.sparse.csr_array(np.append(weights, -weights[::-1])[None])
    K = scipy.sparse.block_array([[differences.T @ differences, row.T], [row, None]])
    certificate = certify([phase * K])
    assert (certificate.verdict, certificate.normal_rank) == ("singular", size)
