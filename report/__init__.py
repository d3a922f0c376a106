"""Tables, sentences and figures for every result, and the report of all analyses."""

from ..common.lazy import export_lazily

export_lazily(__name__)
