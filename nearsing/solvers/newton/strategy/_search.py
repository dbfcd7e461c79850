"""The effort of the dense search."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SearchEffort:
    """Its fields of `Strategy`."""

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
