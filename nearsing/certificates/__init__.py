"""Bounds and verdicts that trust no solver. Internal."""

from ._paper import *  # noqa: F403
from .lower import *  # noqa: F403
from .verdict import *  # noqa: F403
