"""Controllers, observers and signal blocks. Each method returns a `Model`.

The public names are listed in `__init__.pyi`, and each loads on first use.
"""

from ..common.lazy import export_lazily

export_lazily(__name__)
