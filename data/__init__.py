"""Records of a plant: CSV files in and out."""

from ..common.lazy import export_lazily

export_lazily(__name__)
