"""The problem, its space, an answer and its witness: what solvers and certificates share."""

from ._answer import *  # noqa: F403
from ._factors import *  # noqa: F403
from ._problem import *  # noqa: F403
from ._space import *  # noqa: F403
from ._witness import *  # noqa: F403
