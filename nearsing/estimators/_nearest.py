"""The two estimators."""

from dataclasses import dataclass
from typing import Any

from .._core import SIDES
from ._base import NearestEstimator
from ._parameters import check_choice, check_sample_points


@dataclass(eq=False, repr=False, kw_only=True)
class NearestSingularPolynomial(NearestEstimator):
    """The nearest matrix polynomial whose rank is below min(m, n) at every λ.

    For a square P that is the nearest one whose determinant vanishes identically.

    Parameters
    ----------
    structure : str, dict, list, Structure or Parameters, default=None
        What may move: a name such as "symmetric" or "sparsity", a dict from power to structure, a
        list for an intersection, or an object from `nearsing.structures`. Real P gets a real
        perturbation unless "complex" is named.
    uncertainty : str, number, matrix, list or dict, default=None
        U, which makes the distance ‖Δ / U‖, divided entry by entry; 0 holds an entry fixed.
        "absolute" is 1, "normwise" the norm of the entry's coefficient, and "relative" the entry's
        own absolute value. A list of d+1, or a dict by power, gives each coefficient its own.
    solver : {"newton", "flow"}, default="newton"
        "newton" is of second order, serves any size, and ends at an exactly singular polynomial.
        "flow" is the two-level gradient flow of Gnazzo and Guglielmi, which stops short of one.
    tol : float, default=None
        newton: the error allowed, as a fraction of `epsilon_`; 1e-10 by default, and never asked
        below rounding. flow: the bound on its functional, absolute when given; by default
        max(d, 1)·1e-6·‖P‖², or 1e-4 of its value at P if that is less.
    bracket_tol : float, default=None
        flow: the width of the bracket on the distance at which it stops; by default 1e-7·‖P‖, or
        0.01·√tol if that is less. newton ignores it, so one grid can span both solvers.
    sample_points : {"sphere", "circle", "chebyshev"} or array, default=None
        Where the flow and newton's dense search impose singularity; an array needs dn+1 distinct
        points. By default newton takes the Riemann sphere, and the flow the unit circle. Points on
        one curve, such as "chebyshev" in [-1, 1], are badly conditioned beyond small n.
    max_iter : int, default=None
        The most outer iterations of one run; 100 by default. A start of the flow is one run, with
        up to 1,000 inner steps to each. A start of newton makes several runs.
    max_time : float, default=None
        Seconds for the whole fit; then the best answer so far is kept, with a warning.
    n_init : int or "auto", default="auto"
        The number of starts; the first is deterministic. "auto" goes on while new optima keep
        appearing, the lower bound is not met, and a fixed amount of work lasts. The flow then gets
        four at most.
    n_jobs : int, default=None
        The number of cores to use. It does not change the answer.
    random_state : int, RandomState or Generator, default=None
        Seeds the random starts.
    verbose : int, default=0
        1 shows the progress of the starts: a bar with tqdm, and plain lines without it.

    Attributes
    ----------
    epsilon_ : float
        The distance: the norm of ``delta_ / U``. It is inf if no solution was found.
    delta_ : ndarray of shape (d+1, m, n)
        The perturbation, in the units of P. It is a 1-D object array of sparse arrays when all of
        P is sparse and so is what may move, and of linear operators beyond the memory limit.
    delta_factors_ : list of (ndarray, ndarray), or None
        Pairs with ``delta_[k] == left @ right``, of rank r+1 at most. They exist for newton's
        answer when the entries of each coefficient move independently and are equally uncertain.
    parameters_ : dict
        Only with `structures.Parameters`: how far each parameter moved, in its own uncertainties.
    kernel_ : ndarray of shape (r+1, n), or (r+1, m) on the left
        The witness: a polynomial vector of norm 1, in ascending powers, that P + `delta_`
        annihilates. A common kernel has r = 0.
    side_ : {"right", "left"}
        Whether ``(P+Δ)(λ) kernel(λ)`` or ``kernel(λ)ᵀ (P+Δ)(λ)`` vanishes.
    bounds_ : Bounds
        The certificates: `upper`, `lower`, `gap`, `backward_error` and more. Print it.
    converged_ : bool
        Whether the solver's stopping test was met.
    n_iter_ : int
        The outer iterations of the run that won.
    history_ : dict of ndarray
        Those iterations, one entry each. newton: the iterate's norm "epsilon", its rough distance
        from singular "residual", the "penalty" and the "evaluations" under it. flow: "epsilon", the
        functional "g", the bracket "lower" and "upper", which proves nothing, and the kind of
        "step": start, newton, bisection, growth, probe, random, retreat or final.
    local_optima_ : ndarray of shape (n_starts,)
        The distance that each start reached.

    Notes
    -----
    The problem is not convex: the answer is a local optimum unless ``bounds_.gap`` proves more.

    Examples
    --------
    >>> from nearsing import NearestSingularPolynomial
    >>> from nearsing.datasets import load_paper_example
    >>> K, G, M = load_paper_example("hamiltonian")
    >>> est = NearestSingularPolynomial("gyroscopic", random_state=0).fit([K, G, M])
    >>> round(est.epsilon_, 7)
    0.3526429
    """

    sample_points: Any = None

    def _goal(self, degree: int, shape: tuple[int, int]) -> dict[str, Any]:
        return {"sample_points": check_sample_points(self.sample_points, degree, min(shape))}


@dataclass(eq=False, repr=False, kw_only=True)
class NearestCommonKernel(NearestEstimator):
    """The nearest matrix polynomial whose coefficients share a null vector.

    A square one is then singular. The attributes and the other parameters are those of
    `NearestSingularPolynomial`, without `sample_points`.

    Parameters
    ----------
    side : {"right", "left", "both"}, default="right"
        The side of the null vector; "both" takes the nearer.

    Examples
    --------
    >>> from nearsing import NearestCommonKernel
    >>> from nearsing.datasets import load_paper_example
    >>> est = NearestCommonKernel("gyroscopic", random_state=0)
    >>> round(est.fit(load_paper_example("gyroscopic")).epsilon_, 6)
    7.615773
    >>> est.bounds_.gap < 1e-5
    True
    """

    side: str = "right"

    def _goal(self, degree: int, shape: tuple[int, int]) -> dict[str, Any]:
        side = check_choice("side", self.side, (*SIDES, "both"))
        return {"common_kernel": True, "sides": SIDES if side == "both" else (side,)}
