"""Small models whose entries are exact in binary, and their answers in rational arithmetic."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
import scipy.linalg
import sympy

POINT = 2**900  # so far out that the leading power of λ dwarfs the others


class Answer(NamedTuple):
    degrees_of_freedom: int
    zeros: int
    unknown_index: list
    equation_index: list


def integers(P):
    """Return a multiple of P."""
    ratios = np.frompyfunc(Fraction, 1, 1)(np.asarray(P, float))
    return np.frompyfunc(int, 1, 1)(ratios * max(x.denominator for x in ratios.flat))


def adjugate(A):
    """Return ±det A and ±adj A of an integer matrix, by Bareiss' elimination."""
    n, previous = len(A), 1
    A = np.hstack([A, np.eye(n, dtype=int).astype(object)])
    for j in range(n):
        if not len(rows := np.flatnonzero(A[j:, j])):
            return 0, None
        A[[j, j + rows[0]]] = A[[j + rows[0], j]]
        row = A[j].copy()
        A = (A * row[j] - np.outer(A[:, j], row)) // previous
        A[j], previous = row, row[j]
    return previous, A[:, n:]


def coefficients(value):
    """Return those of a polynomial with small integer coefficients, from its value at POINT."""
    found = []
    while value:
        value, digit = divmod(value + POINT // 2, POINT)
        found.append(digit - POINT // 2)
    return found


def determinant_and_adjugate(P):
    value, adjoint = adjugate(sum(A * POINT**k for k, A in enumerate(integers(P))))
    return coefficients(value), adjoint


def answer(P):
    """Return None for a singular P."""
    determinant, adjoint = determinant_and_adjugate(P)
    if not determinant:
        return None
    degree = len(determinant) - 1
    index = np.array([[len(coefficients(x)) - degree for x in row] for row in adjoint]).clip(0)
    zeros = int(np.flatnonzero(determinant)[0])
    return Answer(degree, zeros, index.max(axis=1).tolist(), index.max(axis=0).tolist())


def mismatch(P, eigenvalues):
    """Return how far Π(z − λ) strays from a multiple of det P(z), as a difference of logarithms."""
    determinant, logarithms = determinant_and_adjugate(P)[0], []
    for z in (Fraction(1187, 1024) * 16**k for k in range(11)):
        value = abs(sum(c * z**k for k, c in enumerate(determinant)) / determinant[-1])
        logarithms.append(np.log(float(value)) - np.log(np.abs(float(z) - eigenvalues)).sum())
    return np.abs(logarithms).max()


def values(rng, exponent, octaves, count):
    return np.ldexp(rng.integers(8, 16, count), exponent + rng.integers(0, octaves, count))


def circuit(rng, controlled=0, grounded=True):
    """Modified nodal analysis of a random network, with ideal amplifiers if `controlled`."""
    nodes = int(rng.integers(3, 8))
    heads = np.r_[1 : nodes + 1, rng.integers(1, nodes + 1, nodes // 2)]
    incidence = np.eye(nodes + 1)[heads] - np.eye(nodes + 1)[rng.integers(heads)]
    kinds = rng.choice(4, len(heads), p=[0.3, 0.4, 0.2, 0.1])
    R, C, L, V = (incidence[kinds == kind, int(grounded) :] for kind in range(4))
    G, C = (B.T * values(rng, low, 13, len(B)) @ B for B, low in ((R, -22), (C, -42)))
    inputs = np.eye(len(G))[rng.permutation(len(G))]
    rows = np.vstack([L, V, inputs[:controlled] - inputs[1 : controlled + 1]])
    columns = np.vstack([L, V, inputs[::-1][:controlled]])
    inductances = np.r_[values(rng, -32, 13, len(L)), np.zeros(len(V) + controlled)]
    first = np.block([[G, columns.T], [-rows, np.diag(0 * inductances)]])
    return np.array([first, scipy.linalg.block_diag(C, np.diag(inductances))])


def mechanism(rng):
    """A chain of springs and masses, some missing, with constraints on positions or velocities."""
    n, count = int(rng.integers(3, 7)), int(rng.integers(1, 3))
    springs = np.eye(n) - np.eye(n, k=-1)
    P = np.zeros((3, n + count, n + count))
    for k, (shape, exponent) in enumerate([(springs, 7), (springs, -3), (np.eye(n), -5)]):
        P[k, :n, :n] = shape.T * (values(rng, exponent, 8, n) * (rng.random(n) < 0.7)) @ shape
    for i in range(n, n + count):
        P[0, :n, i] = P[rng.integers(2), i, :n] = rng.integers(-2, 3, n)
    return P


BUILDERS = circuit, lambda rng: circuit(rng, controlled=2), mechanism


def regular_model(seed):
    rng = np.random.default_rng(seed)
    while (known := answer(P := BUILDERS[seed % 3](rng))) is None:
        pass
    return P, known


def in_odd_units(P, seed):
    """Return P with other units for its lines and for λ, which rounds it, and the unit of λ."""
    rng = np.random.default_rng(seed)
    rows, columns, unit = (10 ** rng.uniform(-2, 2, size) for size in (*P.shape[1:], None))
    return [unit**k * rows[:, None] * A * columns for k, A in enumerate(P)], unit


def may_be_chosen(P, pairs):
    """Whether these derivatives take any values at the start, and fix the solution.

    The solutions are the residues of P(λ)⁻¹p(λ)exp(λt), so their derivatives at 0 are spanned by
    the coefficients of 1/λ, 1/λ², … in P⁻¹. A determinant that is not 0 modulo a prime is not 0.
    """
    determinant, adjoint = determinant_and_adjugate(P)
    prime, degree, rng = 2**61 - 1, len(determinant) - 1, np.random.default_rng(0)
    monic = np.array(determinant, object) * pow(determinant[-1], -1, prime) % prime

    def residue(numerator, power):
        rest = np.array([0] * power + coefficients(numerator) + [0] * degree, object)
        for top in range(len(rest) - 1, degree - 1, -1):
            rest[top - degree : top + 1] -= rest[top] % prime * monic
        return rest[degree - 1] % prime

    rows = [[residue(x, k + m) for m in range(len(P)) for x in adjoint[j]] for j, k in pairs]
    if len(pairs) != degree or not degree:
        return len(pairs) == degree
    mix = rng.integers(prime, size=(len(rows[0]), degree)).astype(object)
    return adjugate(np.array(rows, object) @ mix % prime)[0] % prime != 0


def rank_at_zero(P):
    return sympy.Matrix(integers(P)[0].tolist()).to_DM().rank()
