"""Every choice of how much effort the Newton solver spends, and where."""

from dataclasses import dataclass

from ..._core import Problem


@dataclass(frozen=True)
class Strategy:
    """Tolerances that decide what is true are not here, but beside the code that needs them."""

    # An answer this close to the lower bound ends a fit: as a rule, and in a climb with more
    # than `small_size` unknowns, where the last digits are dear and the bound is less sharp.
    proved_gaps: tuple[float, float] = (2e-7, 4e-4)
    small_size: int = 50

    # --- The subspace method.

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
    top_subspace_degree: int = 12
    patience: int = 2
    least_subspace_gain: float = 6e-4
    # It ends sooner where v would have more real coordinates than this, in a basis of this size,
    most_unknowns: int = 540
    usual_basis: int = 45
    # on a side that does not lead,
    lagging_degree: int = 4
    # and after this much work, which only a very large model reaches.
    most_work: float = 8000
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

    # --- The kernel method. Work counts operations, of which 1e10 take about a second.

    # After the subspace method, this one runs only with up to this many stored entries that move.
    kernel_entries: int = 2_000_000

    # The beam over supports starts from this many light columns, keeps this many supports of each
    # size, and gives each of them this many children.
    beam_seeds: int = 256
    beam_width: int = 32
    beam_children: int = 3
    # It ends after this many sizes without a gain, or at this many columns.
    beam_patience: int = 3
    beam_columns: int = 100
    # Each size may store this many entries, and take this many products to choose the children.
    beam_entries: int = 100_000
    beam_products: int = 1_000_000
    # At most this many supports are finished by Newton's method; more than one matters under ties.
    finished_supports: int = 8

    # Runs on all columns start from this many of the lower bound's vectors,
    bound_guesses: int = 2
    # and may take this much work.
    spread_work: float = 2e10
    # A run that has used up its work goes on only while it may gain this fraction, and at most to
    # this multiple of that work.
    dear_gain: float = 0.15
    overrun: float = 2.0
    # Where a step is more work than this, a run must start within this multiple of the best.
    cheap_step: float = 2e7
    promising: float = 4.0
    # Beyond this much, only the guess that starts nearest is run.
    dear_step: float = 1e9

    # Beside the dense search, kernels go up to this degree and this many real coordinates;
    top_low_degree: int = 6
    low_coordinates: int = 100
    # without it, up to this degree and this much work on each side.
    top_degree: int = 16
    climb_work: float = 5e10
    # Until a higher degree has gained, only this share of that work is spent.
    probing_share: float = 0.2
    # From this degree on, a climb ends after this many degrees that gain less than this fraction.
    always_climbed: int = 3
    climb_patience: int = 4
    least_gain: float = 1e-5
    # A degree that has gained this fraction needs no further start.
    clear_gain: float = 0.02
    # Beyond this many columns a degree gains little, so one this many times too far is the last.
    small_columns: int = 12
    out_of_reach: float = 1.5
    # A window around a constant kernel begins with this many columns, and may take this much work.
    window_columns: int = 12
    window_work: float = 1e10
    # Under a pattern the dense search goes first up to this value of d·n³. Beyond it, the search
    # follows the climb, and only if the distance fell faster than this power of r+1.
    cheap_search: float = 3e4
    steep_fall: float = 0.4
    # It goes first at any size if this share of the entries moves, and P looks random.
    random_fill: float = 0.15

    # A random run may take this much work. The exponent of its penalty decides how far v spreads.
    random_work: float = 3e9
    random_penalties: tuple[float, float] = (-3.0, -0.5)
    # Under a pattern a random start follows no tail after this much work on one side.
    random_tail_work: float = 8e8

    # --- The dense search.

    # Low degrees are not tried once the search has come this many times nearer than degree 0.
    outclassed: float = 2.0
    # A random Δ is this many times as long as the first answer,
    random_length: float = 2.0
    # and the exponent of its level lies here: a softer one would forget where it began.
    random_levels: tuple[float, float] = (-4.0, -1.0)
    # One start in this many begins a step away from the best answer instead.
    perturbing_period: int = 3
    # The step is as long as that answer, times 2 to a power from here,
    perturbing_lengths: tuple[float, float] = (-1.5, 1.0)
    # at a level firm enough to tell apart the optima that lie close together.
    perturbing_levels: tuple[float, float] = (-6.0, -3.0)
    # Under a symmetry, random kernels run at 10 to a power from here,
    firm_penalties: tuple[float, float] = (-6.5, -4.0)
    # up to this many degrees above the best answer's,
    firm_rise: int = 2
    # if they have no more real coordinates than this.
    firm_coordinates: int = 90
    # An answer this close to where a search ended needs no more finishing: up to `small_columns`,
    # and beyond, where the last digits are dear.
    finishing_gaps: tuple[float, float] = (3e-7, 2e-5)
    # Up to this many real coordinates the kernel method finishes for the price of the search,
    cheap_coordinates: int = 150
    # and up to this many it is affordable as a last resort.
    climbing_coordinates: int = 600
    # That climb stops here: higher degrees are ill-conditioned, slow and no nearer.
    top_of_climb: int = 6
    # Up to this value of dn a search may run again on points adapted to its kernel.
    adapting_order: int = 100

    def proved_gap(self, problem: Problem) -> float:
        is_large = min(problem.rows, problem.columns) > self.small_size
        return self.proved_gaps[is_large and problem.highest_degree > 0]
