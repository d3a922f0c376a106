"""Writes api.md from the signatures and docstrings of the public names."""

import ast
import importlib
import inspect
import textwrap
from collections.abc import Iterator
from pathlib import Path

import symloop

PACKAGES = [name for name in symloop.__all__ if inspect.ismodule(getattr(symloop, name))]
# Every result has these, and the page says so once.
SHARED = {"to_dict", "to_latex"}
INTRODUCTION = """\
# API reference

Made from the docstrings by `make generated`. What is listed here is public and keeps working;
other modules are the compiler's own. Every result has `str()`, which says what it means,
`to_dict()`, which is what `--json` prints, and `to_latex()` where a formula says it better.

`import symloop as sl` reaches the everyday names, such as `sl.Model`, `sl.pid` and `sl.simulate`,
and the packages below. The names of `symloop.experiments` and `symloop.data` that were released in
`symloop.runtime` can still be imported from there.
"""


def reference() -> str:
    blocks = [INTRODUCTION.strip()]
    described = set()
    for package in PACKAGES:
        module = importlib.import_module(f"symloop.{package}")
        blocks += [f"## symloop.{package}", _summary(module)]
        for name in sorted(module.__all__, key=lambda name: (name[0].isupper(), name)):
            thing = getattr(module, name)
            home = inspect.getmodule(thing).__name__.split(".")[1]  # type: ignore[union-attr]
            if name not in described and (home == package or home not in PACKAGES):
                described.add(name)
                blocks += _described(name, thing)
    return "\n\n".join(filter(None, blocks)) + "\n"


def _described(name: str, thing: object) -> Iterator[str]:
    if inspect.ismodule(thing):
        for inner, function in inspect.getmembers(thing, inspect.isfunction):
            if function.__module__ == thing.__name__ and not inner.startswith("_"):
                yield from _described(f"{name}.{inner}", function)
        return
    # From the source, so that the text does not depend on how Python prints annotations.
    node = ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]  # type: ignore[arg-type]
    assert isinstance(node, ast.ClassDef | ast.FunctionDef)
    yield f"### {name}"
    for function in [node, *node.body]:
        if isinstance(function, ast.FunctionDef) and function.name in (node.name, "__init__"):
            yield f"`{_signature(name, function)}`"
    yield ast.get_docstring(node) or ""
    if isinstance(node, ast.ClassDef):
        yield from _members(node)


def _members(owner: ast.ClassDef) -> Iterator[str]:
    fields = [ast.unparse(node.target) for node in owner.body if isinstance(node, ast.AnnAssign)]
    if public := [f"`{field}`" for field in fields if not field.startswith("_")]:
        yield f"Fields: {', '.join(public)}."
    lines = []
    for node in owner.body:
        if isinstance(node, ast.FunctionDef) and node.name[0] != "_" and node.name not in SHARED:
            is_property = any("property" in ast.unparse(mark) for mark in node.decorator_list)
            summary = " ".join((ast.get_docstring(node) or "").split())
            title = node.name if is_property else _signature(node.name, node)
            lines.append(f"- `{title}`" + (f": {summary}" if summary else ""))
    yield "\n".join(lines)


def _signature(name: str, function: ast.FunctionDef) -> str:
    for argument in ast.walk(function.args):
        if isinstance(argument, ast.arg):
            argument.annotation = None
    arguments = ast.unparse(function.args).removeprefix("self").removeprefix(", ")
    returns = f" -> {ast.unparse(function.returns)}" if function.returns else ""
    return f"{name}({arguments}){returns.removesuffix(' -> None')}"


def _summary(module: object) -> str:
    return (inspect.getdoc(module) or "").split("\n\n")[0]


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_bytes(reference().encode())
