"""Keeps the module paths of released versions importable. They are listed in moved.toml."""

import sys
from collections.abc import Sequence
from functools import cache
from importlib import import_module
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any


def keep_moved_modules() -> None:
    sys.meta_path.append(_MovedModules())


@cache
def _successors() -> dict[str, list[str]]:
    import tomllib

    return tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))


class _MovedModules:
    """Asked last, so only for a module that has no file. It gives one that forwards each name."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name.startswith("symloop.") and name.removeprefix("symloop.") in _successors():
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        paths = _successors()[module.__name__.removeprefix("symloop.")]
        successors = [import_module(f"symloop.{path}") for path in paths]

        def forwarded(name: str) -> Any:
            for successor in successors:
                if hasattr(successor, name):
                    return getattr(successor, name)
            raise AttributeError(f"module '{module.__name__}' has no attribute '{name}'")

        names = {name for successor in successors for name in dir(successor)}
        vars(module).update(
            __getattr__=forwarded, __all__=sorted(n for n in names if not n.startswith("_"))
        )
