"""Compiles, caches, loads and calls generated code."""

from ..common.lazy import export_lazily

export_lazily(__name__)
