"""What all studies share: the record of claims and constants, and the files that hold it."""

from . import tolerances
from .result import StudyResult
from .study import Study

__all__ = ["Study", "StudyResult", "tolerances"]
