"""Polynomials of known rank in random units. Run this file with a count for a longer trial."""

import sys
from collections import Counter

import numpy as np
import pytest

from nearsing import certify

PRIME = 2**31 - 1
LARGEST_SIZE = 8


def rank_modulo_prime(Q, rng):
    """The rank of an integer polynomial at a random point of a large finite field."""
    point = int(rng.integers(2, PRIME))
    A = sum(B.astype(object) * pow(point, k, PRIME) for k, B in enumerate(Q)) % PRIME
    rank = 0
    while A.any():
        row, column = np.argwhere(A)[0]
        A, rank = (A * A[row, column] - np.outer(A[:, column], A[row])) % PRIME, rank + 1
    return rank


def planted(seed):
    """Return a product of two factors, real, complex, integer or sparse, and its rank."""
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(1, LARGEST_SIZE + 1, 2)
    columns = rng.choice([rows, columns])
    rank = max(0, min(rows, columns) - rng.choice([0, 0, 1, 1, 2, 3]))
    draw = [
        rng.standard_normal,
        lambda shape: rng.standard_normal(shape) + 1j * rng.standard_normal(shape),
        lambda shape: rng.integers(-4, 5, shape),
        lambda shape: rng.integers(-4, 5, shape) * (rng.random(shape) < 0.4),
    ][seed % 4]
    tall, wide = draw((rng.integers(1, 4), rows, rank)), draw((rng.integers(1, 4), rank, columns))
    Q = np.zeros((len(tall) + len(wide) - 1, rows, columns), tall.dtype)
    for k, factor in enumerate(tall):
        Q[k : k + len(wide)] += factor @ wide
    if Q.dtype.kind == "i":  # small integers can lose more rank by chance
        rank = rank_modulo_prime(Q, rng)
    decades = rng.choice([2, 6, 12, 20])
    of_rows, of_columns, of_time = (
        10 ** rng.uniform(-decades, decades, k) for k in (rows, columns, 1)
    )
    powers = np.sqrt(of_time) ** np.arange(len(Q))
    return list(Q * of_rows[:, None] * of_columns * powers[:, None, None]), rank


def worst_equation(Q, certificate):
    Q = [A.T for A in Q] if certificate.side == "left" else Q
    v = certificate.kernel
    sums, terms = np.zeros((2, len(Q) + len(v) - 1, len(Q[0])), complex)
    for k, A in enumerate(Q):
        sums[k : k + len(v)] += v @ A.T
        terms[k : k + len(v)] += abs(v) @ abs(A.T)
    return (abs(sums[terms != 0]) / terms[terms != 0].real).max(initial=0)


def outcome(seed):
    Q, rank = planted(seed)
    certificate = certify(Q, balance=True)
    verdict = "regular" if rank == min(Q[0].shape) else "singular"
    if (certificate.verdict, certificate.normal_rank) != (verdict, rank):
        return f"wrong verdict or rank at seed {seed}"
    if verdict == "singular" and worst_equation(Q, certificate) > 1e-10:
        return f"right, but an equation is not met at seed {seed}"
    return verdict


@pytest.mark.parametrize("first", range(0, 200, 50))
def test_with_balance_every_verdict_rank_and_kernel_is_right(first):
    assert set(map(outcome, range(first, first + 50))) == {"regular", "singular"}


def test_without_balance_a_verdict_is_never_false():
    for seed in range(200, 260):
        Q, rank = planted(seed)
        allowed = {"regular", "badly scaled"} if rank == min(Q[0].shape) else {"singular"}
        assert certify(Q).verdict in allowed


if __name__ == "__main__":
    print(Counter(map(outcome, range(int(sys.argv[1])))))
