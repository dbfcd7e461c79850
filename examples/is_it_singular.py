"""Three pencils whose smallest singular values are all rounding. Only one of them is singular."""

import numpy as np

from nearsing import certify

rng = np.random.default_rng(0)
pencils = {
    "of rank 29": rng.standard_normal((2, 30, 29)) @ rng.standard_normal((29, 30)),
    "with determinant 1": np.array([np.eye(30), -3 * np.eye(30, k=1)]),
    "in mixed units": rng.standard_normal((2, 30, 30)) * np.logspace(0, -16, 30),
}
for name, pencil in pencils.items():
    smallest = np.linalg.norm(pencil[0] + pencil[1], -2)
    print(f"A pencil {name}: the smallest singular value at lambda = 1 is {smallest:.0e}")
    print(certify(pencil))
    print(f"With balance=True it is {certify(pencil, balance=True).verdict}.", end="\n\n")
