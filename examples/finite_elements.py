"""A clamped steel plate with 1,120 unknowns, in SI units. It needs the extra `fem`."""

import numpy as np
import skfem
from skfem.helpers import dot
from skfem.models.elasticity import lame_parameters, linear_elasticity

from nearsing import NearestCommonKernel, NearestSingularPolynomial, certify

YOUNG, POISSON, DENSITY, THICKNESS = 210e9, 0.3, 7850.0, 0.01

mesh = skfem.MeshQuad.init_tensor(np.linspace(0, 2, 41), np.linspace(0, 0.5, 14))
basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementQuad1()))
free = basis.complement_dofs(basis.get_dofs(lambda x: x[0] == 0))
stiffness = linear_elasticity(*lame_parameters(YOUNG, POISSON))
inertia = skfem.BilinearForm(lambda u, v, _: DENSITY * dot(u, v))
K, M = (THICKNESS * form.assemble(basis)[free][:, free] for form in (stiffness, inertia))
model = [K, 2.0 * M + 1e-6 * K, M]  # Rayleigh damping

print(f"{len(free)} unknowns; the model is {certify(model).verdict}")

questions = {
    "any change": NearestSingularPolynomial(uncertainty="normwise", random_state=0),
    "a physical one": NearestSingularPolynomial(
        "dissipative-hamiltonian", uncertainty="normwise", random_state=0
    ),
    "its own entries": NearestCommonKernel("sparsity", uncertainty="normwise", random_state=0),
}
for question, estimator in questions.items():
    bounds = estimator.fit(model).bounds_
    where = basis.doflocs[:, free[np.linalg.norm(estimator.kernel_, axis=0).argmax()]]
    print(
        f"{question:>15}: the normwise distance is in [{bounds.lower:.4g}, {bounds.upper:.4g}], "
        f"and the witness peaks at x = {where[0]:.2f} m, y = {where[1]:.2f} m"
    )
