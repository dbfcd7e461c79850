"""Arrays, factorisations and the trust-region step; no polynomials."""

from ._accurate import *  # noqa: F403
from ._arrays import *  # noqa: F403
from ._balance import *  # noqa: F403
from ._factor import *  # noqa: F403
from ._floors import *  # noqa: F403
from ._memory import *  # noqa: F403
from ._singular import *  # noqa: F403
from ._threads import *  # noqa: F403
from ._trust_region import *  # noqa: F403
