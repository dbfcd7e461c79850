"""The effort of the kernel method. Work counts operations, of which 1e10 take about a second."""

from dataclasses import dataclass


@dataclass(frozen=True)
class KernelEffort:
    """Its fields of `Strategy`."""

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
    overrun: float = 4.0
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

    # A random run may take this much work. The exponent of its penalty decides how far v spreads.
    random_work: float = 3e9
    random_penalties: tuple[float, float] = (-3.0, -0.5)
    # Under a pattern a random start follows no tail after this much work on one side.
    random_tail_work: float = 8e8
