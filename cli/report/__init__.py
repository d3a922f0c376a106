"""All analyses of a model in one answer, as text, data or a page."""

from .report import Report, Section, analyze

__all__ = ["Report", "Section", "analyze"]
