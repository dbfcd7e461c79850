"""Dense, sparse and low-rank coefficients behind one interface; points; convolution."""

from ._banded import *  # noqa: F403
from ._convolution import *  # noqa: F403
from ._layouts import *  # noqa: F403
from ._low_rank import *  # noqa: F403
from ._points import *  # noqa: F403
from ._rows import *  # noqa: F403
from ._validation import *  # noqa: F403
