"""How far is the paper's 5×5 mechanical model, M ẍ + G ẋ + K x = f, from singular?"""

import numpy as np

from nearsing import NearestSingularPolynomial
from nearsing.datasets import load_paper_example

K, G, M = load_paper_example("hamiltonian")

# Ascending powers. K and M stay symmetric, and G skew-symmetric.
estimator = NearestSingularPolynomial("gyroscopic", random_state=0).fit([K, G, M])

print(f"distance: {estimator.epsilon_:.9f}")
print(f"witness, a {estimator.side_} kernel with one row for each power of lambda:")
print(np.array2string(estimator.kernel_, precision=6, suppress_small=True))
print(f"backward error: {estimator.bounds_.backward_error:.1e}")
print(estimator.bounds_)
