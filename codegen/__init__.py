"""From a model to code: C for any processor, and Python that needs only NumPy."""

from .exporting import Export, export, generate

__all__ = ["Export", "export", "generate"]
