"""Certified structured distances from a matrix polynomial to singularity."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import _compat

if TYPE_CHECKING:
    from . import datasets as datasets
    from . import io as io
    from . import model_selection as model_selection
    from . import plotting as plotting
    from . import preprocessing as preprocessing
    from . import structures as structures
    from .certificates import Bounds, Certificate, certify
    from .diagnosis import Cause, Diagnosis
    from .estimators import (
        NearestCommonKernel,
        NearestSingularPolynomial,
        diagnose,
    )
    from .model import Model

__version__ = "0.3.0"
__all__ = [
    "Bounds",
    "Cause",
    "Certificate",
    "Diagnosis",
    "Model",
    "NearestCommonKernel",
    "NearestSingularPolynomial",
    "certify",
    "diagnose",
]
_MODULES = ["datasets", "io", "model_selection", "plotting", "preprocessing", "structures"]

_compat.install()


def __getattr__(name: str) -> Any:
    # Imported on first use, so that a worker process loads the solvers without scikit-learn.
    if name in __all__:
        packages = {"Cause": ".diagnosis", "Diagnosis": ".diagnosis", "Model": ".model"}
        packages |= dict.fromkeys(("Bounds", "Certificate", "certify"), ".certificates")
        return getattr(import_module(packages.get(name, ".estimators"), __name__), name)
    if name in _MODULES:
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_MODULES, "__version__"]
