"""Two rigid rods hold a sprung body, and are nearly parallel. Could the model be singular?"""

import numpy as np

from nearsing import NearestSingularPolynomial

# Unknowns: x and y in m, the rotation in rad, and the force in each rod in N.
angles, lever = np.radians([40, 44]), 0.3
rods = np.column_stack([np.cos(angles), np.sin(angles), lever * np.cos(angles)])
K = np.block([[np.diag([4e6, 4e6, 9e5]), rods.T], [rods, np.zeros((2, 2))]])
C = np.diag([800, 800, 150, 0, 0])
M = np.diag([12, 12, 0.5, 0, 0])

# Ascending powers. Each entry is uncertain in proportion to itself, and the model stays symmetric.
estimator = NearestSingularPolynomial("symmetric", uncertainty="relative", random_state=0)
estimator.fit([K, C, M])

print(f"relative distance: {estimator.epsilon_:.6f}")
print(f"witness, a {estimator.side_} kernel with one row for each power of lambda:")
print(np.array2string(estimator.kernel_, precision=4, suppress_small=True))
print(estimator.bounds_)
