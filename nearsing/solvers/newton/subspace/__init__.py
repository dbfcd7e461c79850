"""The subspace method: kernels of low degree for models of any size and shape.

It serves where whole coefficients move. A kernel vector v(λ) then has a cost in closed form, and
the least perturbation has a rank of the order of v's degree. On real models the best v has a low
degree, and its coefficients lie near the smallest singular vectors of P at a few points. So:

1. P is factored at those points (`_inverses`), and restricted to the span of some dozens of their
   singular vectors. That gives a small tall polynomial with the same cost (`_reduced`).
2. Newton's method minimises the cost there (`_model`), from several starts at each degree
   (`_starts`), and the degree rises while that pays (`_climb`).
3. The subspace is rebuilt from the best v and its preconditioned gradient, until the cost stalls
   (`_subspaces`).
4. The perturbation is formed at full size, as thin factors, and measured (`_exact`).
"""

from ._attempts import serves, try_random_subspace, try_subspace

__all__ = ["serves", "try_random_subspace", "try_subspace"]
