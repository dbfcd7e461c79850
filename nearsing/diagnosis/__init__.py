"""What is wrong with a model: its causes, structure, index and margin. Import from `nearsing`."""

from ._causes import Cause
from ._findings import FIELDS, Findings
from ._report import Diagnosis
from ._sentences import printable, report_text

__all__ = ["FIELDS", "Cause", "Diagnosis", "Findings", "printable", "report_text"]

# Pickles name a class by its module, and this name is the one that stays.
Cause.__module__ = Diagnosis.__module__ = "nearsing"
