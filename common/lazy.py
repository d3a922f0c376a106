"""Loads a package's public names on first use, from the `__init__.pyi` that editors read too.

lazy-loader does the same, but only for names from within the package.
"""

import ast
import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any


def export_lazily(package: str) -> None:
    module = sys.modules[package]
    stub = Path(str(module.__file__)).with_suffix(".pyi").read_text(encoding="utf-8")
    sources = {
        alias.name: "." * line.level + (line.module or "")
        for line in ast.parse(stub).body
        if isinstance(line, ast.ImportFrom)
        for alias in line.names
    }

    class Package(ModuleType):
        def __getattr__(self, name: str) -> Any:
            if name not in sources:
                raise AttributeError(f"module '{package}' has no attribute '{name}'")
            if sources[name] == ".":
                return import_module(f".{name}", package)
            vars(self)[name] = getattr(import_module(sources[name], package), name)
            return vars(self)[name]

        def __setattr__(self, name: str, value: object) -> None:
            # Importing the module `discretize` must not hide the function of that name.
            if not (isinstance(value, ModuleType) and sources.get(name, ".") != "."):
                super().__setattr__(name, value)

        def __dir__(self) -> list[str]:
            return sorted(sources)

    module.__class__ = Package
    vars(module)["__all__"] = sorted(name for name in sources if not name.startswith("_"))
