"""The FMU target: the C target behind the Functional Mock-up Interface, versions 2.0 and 3.0."""

from .archive import is_our_fmu
from .target import generate_fmu

__all__ = ["generate_fmu", "is_our_fmu"]
