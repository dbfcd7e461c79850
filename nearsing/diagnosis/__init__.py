"""What is wrong with a model: its causes, structure, index and margin. Import from `nearsing`."""

# ruff: noqa: F401

from ._causes import Cause
from ._diagnose import diagnose, diagnose_within
from ._eigenvalues import column_degrees
from ._findings import FIELDS, Findings
from ._index import Expansion
from ._report import Diagnosis
from ._samples import SAMPLES, ZERO, Terms, UndecidedError, errors, significance
from ._sentences import as_html, listed, printable, report_text, wrapped

# Pickles name a class by its module, and this name is the one that stays.
Cause.__module__ = Diagnosis.__module__ = "nearsing"
