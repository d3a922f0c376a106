"""All analyses of a model in one answer, as text, data or a page."""
