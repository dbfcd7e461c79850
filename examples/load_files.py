"""Read one model from a MATLAB file, Matrix Market files and CSV files, and analyse it."""

import tempfile
from pathlib import Path

import numpy as np
import scipy.io

from nearsing import NearestCommonKernel
from nearsing.datasets import make_mass_spring_chain
from nearsing.io import load_polynomial

K, C, M = make_mass_spring_chain(6, sparse=True)

with tempfile.TemporaryDirectory() as folder:
    # In MATLAB: save model.mat M C K
    scipy.io.savemat(Path(folder, "model.mat"), {"M": M, "C": C, "K": K})
    files = [Path(folder, f"{name}.mtx") for name in "KCM"]
    for file, matrix in zip(files, (K, C, M), strict=True):
        scipy.io.mmwrite(file, matrix)
        np.savetxt(file.with_suffix(".csv"), matrix.toarray(), delimiter=";")

    # Names and files go in ascending powers: K + λC + λ²M.
    models = {
        "MATLAB": load_polynomial(Path(folder, "model.mat"), variables=["K", "C", "M"]),
        "Matrix Market": load_polynomial(files),
        "CSV": load_polynomial([file.with_suffix(".csv") for file in files]),
    }

for source, P in models.items():
    estimator = NearestCommonKernel("symmetric", random_state=0).fit(P)
    print(f"{source:>13}: distance to a common kernel {estimator.epsilon_:.8f}")
