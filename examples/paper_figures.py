"""Print the distances in Gnazzo and Guglielmi's paper (arXiv:2301.06335) beside ours.

Usage: python paper_figures.py [relative_pose_5pt.mat]

The paper does not print that example's matrices; they are in the NLEVP collection.
"""

import sys
import warnings

from nearsing import NearestCommonKernel, NearestSingularPolynomial
from nearsing.datasets import load_paper_example
from nearsing.io import load_polynomial

singular, kernel, load = NearestSingularPolynomial, NearestCommonKernel, load_paper_example
UNSTATED = 2e-6  # the paper's general rule, d·1e-6, for a quadratic

# Label, estimator, P, structure, the paper's tol₁ and its distance. Its default field is complex.
rows = [
    (f"sparse, delta={x}", singular, load("sparse_delta", delta=x), "sparsity", 5e-7, published)
    for x, published in [(0.9, 0.54614), (0.5, 0.28033), (0.1, 0.050802), (0.01, 0.0045653)]
] + [
    ("leading, fixed", singular, load("leading"), ["complex", {2: "fixed"}], UNSTATED, 1.2415),
    ("leading, free", singular, load("leading"), "complex", UNSTATED, 1.1054),
    ("monic, complex", singular, load("monic"), "complex", 7e-7, 1.2775967),
    ("monic, real", singular, load("monic"), "real", 7e-7, 1.2927805),
    ("palindromic", singular, load("palindromic"), "palindromic", UNSTATED, 1.0523),
    ("hamiltonian kernel", kernel, load("hamiltonian"), "gyroscopic", 1.1e-7, 0.3541659),
    ("gyroscopic kernel", kernel, load("gyroscopic"), "gyroscopic", 1.1e-7, 14.4976),
]
if len(sys.argv) > 1:
    rows.append(("relative pose", singular, load_polynomial(sys.argv[1]), "real", 3e-6, 0.1116))
    warnings.filterwarnings("ignore", "The flow met its tolerance")  # the last column shows it

titles = ["paper", "flow", "newton", "lower"]
print(" " * 19 + "".join(f"{title:>13}" for title in titles) + "  backward error: newton, flow")
for label, estimator, P, structure, tol, published in rows:
    flow = estimator(structure, solver="flow", tol=tol, bracket_tol=1e-7, random_state=0).fit(P)
    newton = estimator(structure, random_state=0).fit(P)
    distances = [published, flow.epsilon_, newton.epsilon_, newton.bounds_.lower]
    errors = "".join(f"{fit.bounds_.backward_error:9.0e}" for fit in (newton, flow))
    print(f"{label:<19}" + "".join(f"{x:13.7g}" for x in distances) + f"{errors:>30}")
