"""The effort of the subspace method."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SubspaceEffort:
    """Its fields of `Strategy`."""

    # Up to this many real coordinates in a coefficient of v, a subspace would save nothing.
    whole_space: int = 64
    # The circles that are always factored, and the real vectors that all points may contribute.
    first_radii: tuple[float, ...] = (0.6, 1.6)
    first_points: int = 8
    point_vectors: int = 36
    # The starts at each degree: from the best kernel of the degree below, and at random.
    raised_starts: int = 2
    drawn_starts: int = 2
    # Under a symmetry, constant kernels also start from this many singular vectors.
    singular_starts: int = 6
    # A start gets this many laps of Newton steps, and each rebuilt subspace gets one.
    laps: int = 5
    lap_steps: int = 6
    # The share of the cost that may be left to gain, and the rounds allowed: while the degrees are
    # compared, and for the kernel that wins.
    climbing_tolerance: float = 1e-4
    climbing_rounds: int = 8
    polishing_tolerance: float = 1e-10
    polishing_rounds: int = 12
    # The climb ends at this degree, or once this many in a row have each gained less than this.
    top_degree: int = 12
    patience: int = 2
    least_gain: float = 3e-4
    # It ends sooner where v would have more real coordinates than this, in a basis of this size,
    most_unknowns: int = 540
    usual_basis: int = 45
    # on a side that does not lead,
    lagging_degree: int = 4
    # and after this much work, which only a very large model reaches.
    most_work: float = 9000
    # Refining one kernel ends after this much work, but gets this many rounds at any size.
    refining_work: float = 500
    least_rounds: int = 3
    # If a constant kernel costs this many times the points' bound, P may be nearly singular. A
    # kernel within this multiple of the bound is then sought directly, up to this degree.
    suspect_gap: float = 300.0
    exact_gap: float = 30.0
    top_exact_degree: int = 24
    # With uncertainties by entry: the evaluations of the true cost in a round, the gain that ends
    # the rounds, and what all evaluations may spend, in stored entries times (r+1)².
    entrywise_steps: int = 10
    entrywise_tolerance: float = 1e-6
    entrywise_work: float = 3e8
    # A random start that ends this many times too far is not refined.
    worth_refining: float = 1.3
    # A distance this many times the points' bound leaves room for a much better kernel of higher
    # degree, so the climb goes on to this degree at least.
    wide_gap: float = 1.15
    wide_gap_degree: int = 6
    # Above this multiple, a degree that gains less than this is followed by more random starts.
    open_gap: float = 1.02
    plateau_gain: float = 0.01
    plateau_starts: int = 4
    # A side that is this many times too far has no such claims.
    far_behind: float = 1.5
    # Above this multiple of the points' bound the dense search is needed too.
    generic_gap: float = 4.0
    # P is like a random polynomial, and left to the search at once, if a constant kernel is that
    # far and also costs this share of what a random vector does.
    generic_share: float = 0.1
    # Up to this d·n³ the dense search is too cheap to put anything before it.
    search_alone: int = 60_000
    # Up to this many columns the kernel method is cheap, and finds constant kernels alone.
    few_columns: int = 20
