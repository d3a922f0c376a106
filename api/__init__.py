"""symloop compiles control engineering from equations to code.

`import symloop as sl` reaches the everyday names, and loads each on first use.
"""

from .common.lazy import export_lazily
from .common.version import VERSION
from .moved import keep_moved_modules

__version__ = VERSION

export_lazily(__name__)
keep_moved_modules()
