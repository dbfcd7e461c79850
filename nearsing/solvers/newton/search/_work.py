"""Which problems the search serves, and its work and memory."""

from ...._core import CALL, Problem


def serves(problem: Problem) -> bool:
    """Whether the problem is dense and square, and may need a kernel that is not constant."""
    return problem.is_dense and problem.rows == problem.columns and problem.highest_degree > 0


def step_work(problem: Problem) -> float:
    """Return the work of one step: the singular triples, the products with J, and K."""
    size, order = problem.columns, problem.degree * problem.columns + 1
    points = 0.65 * problem.space.parts * order
    triples = points * size**2 * min(2e4, 4e3 + 10 * size * problem.degree)
    return 250 * CALL + triples / 1.5 + points**3 * 4


def search_bytes(blocks: int, size: int, points: float, structured: bool) -> float:
    """Return the bytes for d+1 = `blocks` square coefficients, beside those of the problem."""
    # For each entry at each point: the complex inverses at two iterates and a copy, or later the
    # witness's banded factor. A structure adds two real rows of J for each coefficient.
    return size**2 * points * (max(48, 16 * blocks) + 32 * blocks * structured)
