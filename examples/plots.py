"""Draw all four plots for the paper's mechanical model.

Usage: python plots.py [picture.png]
"""

import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

from nearsing import NearestSingularPolynomial, plotting
from nearsing.datasets import load_paper_example

P = load_paper_example("hamiltonian")
estimator = NearestSingularPolynomial("gyroscopic", n_init=12, random_state=0).fit(P)

figure = plt.figure(figsize=(10.5, 6.2), layout="constrained")
grid = figure.add_gridspec(2, 2, width_ratios=[2, 1])
moves, optima, plane, convergence = (figure.add_subfigure(grid[k]) for k in range(4))

plotting.plot_perturbation(estimator, axes=moves.subplots(1, 3, sharey=True))
plotting.plot_local_optima(estimator, ax=optima.subplots())
plotting.plot_singular_values(estimator, P, axes=plane.subplots(1, 2, sharey=True))
plotting.plot_convergence(estimator, ax=convergence.subplots())
moves.suptitle("Which entries had to move", weight="bold")
optima.suptitle("What the starts found", weight="bold")
plane.suptitle("Smallest singular value, before and after", weight="bold")
convergence.suptitle("Convergence", weight="bold")

path = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(tempfile.mkdtemp(), "overview.png")
figure.savefig(path, dpi=90)
print(f"distance {estimator.epsilon_:.6f}; the picture is in {path}")
