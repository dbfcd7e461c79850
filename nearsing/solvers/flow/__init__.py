"""The two-level gradient flow of Gnazzo and Guglielmi (arXiv:2301.06335).

The perturbation is εΔ, with Δ of norm 1 in the coordinates of the space. A functional measures how
far A + εΔ is from singular (`_functionals`). The inner level minimises it over Δ at a fixed ε,
which gives g(ε) (`_inner`). The outer level finds the least ε with g(ε) ≤ tol (`_outer`). As tol is
positive, the flow stops slightly short of a singular polynomial.
"""

from ._solve import solve

__all__ = ["solve"]
