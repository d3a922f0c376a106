"""Models: writing, loading, connecting and converting them."""

from ..common.lazy import export_lazily

export_lazily(__name__)
