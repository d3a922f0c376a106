"""What a model can do: operating points, linear analysis, structure and bifurcations.

The public names are listed in `__init__.pyi`. Each loads on first use, so that one analysis does
not wait for the libraries of another.
"""

from ..common.lazy import export_lazily

export_lazily(__name__)
