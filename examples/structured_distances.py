"""The less that may move, the farther a model is from singular."""

import numpy as np

from nearsing import NearestSingularPolynomial
from nearsing.datasets import make_mass_spring_chain
from nearsing.structures import Pattern, Span

model = make_mass_spring_chain(3, mass=[1, 2, 3])
# One stiffness matrix for each spring. Springs, dampers and masses can change, and nothing else.
links = [make_mass_spring_chain(3, stiffness=unit)[0] for unit in np.eye(4)]

structures = {
    "anything": None,
    "the nonzero entries": "sparsity",
    "the same, symmetrically": ["symmetric", "sparsity"],
    "the diagonals": Pattern(np.eye(3)),
    "the physical parameters": {0: Span(links), 1: Span(links), 2: "diagonal"},
}
for name, structure in structures.items():
    bounds = NearestSingularPolynomial(structure, n_init=8, random_state=0).fit(model).bounds_
    print(f"{name:>24} may move: the distance is in [{bounds.lower:.6f}, {bounds.upper:.6f}]")
