"""The kernel method: Newton's method on a kernel vector of fixed degree, and its starts."""

from ._constant import try_constant_kernels
from ._low_degrees import leads, leaves_room, try_low_degrees, try_random_kernel
from ._runs import offer_settled, try_kernel

__all__ = [
    "leads",
    "leaves_room",
    "offer_settled",
    "try_constant_kernels",
    "try_kernel",
    "try_low_degrees",
    "try_random_kernel",
]
