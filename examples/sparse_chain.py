"""Find the weakest part of a chain of 2,000 masses, without a dense matrix."""

import numpy as np

from nearsing import NearestCommonKernel
from nearsing.datasets import make_mass_spring_chain

n = 2000
mass, stiffness = np.ones(n), np.ones(n + 1)
mass[700] = stiffness[700] = stiffness[701] = 0.2
model = make_mass_spring_chain(n, mass=mass, stiffness=stiffness, sparse=True)

estimator = NearestCommonKernel(["symmetric", "sparsity"], random_state=0).fit(model)

print(f"the kernel is largest at mass {np.abs(estimator.kernel_[0]).argmax()}")
print(f"entries that move in K, C, M: {[change.nnz for change in estimator.delta_]}")
print(estimator.bounds_)
