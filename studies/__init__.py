"""The built-in plants and the case studies."""

from ..common.lazy import export_lazily

export_lazily(__name__)
