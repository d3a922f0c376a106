"""What a model can do: operating points, linear analysis, structure and bifurcations.

The public names are listed in `__init__.pyi`. Each loads on first use, so that one analysis does
not wait for the libraries of another.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
