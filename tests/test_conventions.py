"""Rules that hold for the whole source, so that no folder has to remember them."""

import ast
import importlib
import re
import tomllib
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest
import typer

from symloop.cli import spelling
from symloop.cli.main import build_app
from symloop.common.result import Result, as_text

ROOT = Path(__file__).parents[1]
FOLDERS = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-dir"]
PATHS = {
    ".".join([package, *path.relative_to(ROOT / folder).with_suffix("").parts]): path
    for package, folder in FOLDERS.items()
    for path in sorted((ROOT / folder).rglob("*.py"))
}
TREES = {name: ast.parse(path.read_text(encoding="utf-8")) for name, path in PATHS.items()}
NODES = {name: list(ast.walk(tree)) for name, tree in TREES.items()}
LIBRARY = [name for name in TREES if not name.startswith("symloop.cli.")]


def options(command=None):
    command = command or typer.main.get_command(build_app())
    for parameter in command.params:
        yield from (*parameter.opts, *parameter.secondary_opts)
    for inner in getattr(command, "commands", {}).values():
        yield from options(inner)


@pytest.fixture(scope="module")
def flags():
    return {option for option in options() if option.startswith("--")}


def texts(module):
    """Its strings, with {} for what an f-string fills in. Docstrings are for Python users alone."""
    docstrings = {id(node.value) for node in NODES[module] if isinstance(node, ast.Expr)}
    for node in NODES[module]:
        if isinstance(node, ast.JoinedStr):
            yield "".join(p.value if isinstance(p, ast.Constant) else "{}" for p in node.values)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield from [] if id(node) in docstrings else [node.value]


def imports(module):
    """Each `from base import name` within symloop: in functions too, but not for types alone."""
    for_types = {
        id(inner)
        for node in NODES[module]
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
        for inner in ast.walk(node)
    }
    for node in NODES[module]:
        if isinstance(node, ast.ImportFrom) and node.level and id(node) not in for_types:
            base = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            yield from ((base, alias.name) for alias in node.names)


def imported_modules(module):
    for base, name in imports(module):
        places = (f"{base}.{name}", f"{base}.{name}.__init__", base, f"{base}.__init__")
        yield next(place for place in places if place in TREES)


def test_library_text_names_no_flag(flags):
    found = [
        (module, text)
        for module in LIBRARY
        for text in texts(module)
        # A flag with no words around it is one of a compiler's.
        if " " in text and flags.intersection(re.findall(r"--[a-z-]+", text))
    ]
    assert found == []


def test_each_argument_in_library_text_has_a_flag_or_is_listed_as_having_none(flags):
    found = [
        (module, argument[0])
        for module in LIBRARY
        for text in texts(module)
        for argument in spelling.ARGUMENT.finditer(text)
        if argument[1] not in spelling.PYTHON_ONLY
        and spelling.as_flags(argument[0]).split()[0] not in flags
    ]
    assert found == []
    assert set(spelling.FLAGS.values()) <= flags


def test_commands_print_by_one_route():
    printing = {
        module
        for module, nodes in NODES.items()
        for node in nodes
        if isinstance(node, ast.Call) and ast.unparse(node.func) in ("print", "typer.echo")
    }
    assert printing == {"symloop.cli.output", "symloop.cli.main", "symloop.studies.regenerate"}


def test_no_library_code_swaps_the_streams_of_all_threads():
    names = ("redirect_stdout", "redirect_stderr")
    found = {
        module
        for module in LIBRARY
        for node in NODES[module]
        if isinstance(node, ast.Call) and ast.unparse(node.func).endswith(names)
    }
    assert found == set(), "use common.silence.silenced"


def test_every_result_is_public_and_has_its_text():
    for module, nodes in NODES.items():
        if any(isinstance(node, ast.ClassDef) and node.bases for node in nodes):
            importlib.import_module(module)
    results = Result.__subclasses__()
    for result in results:  # the list grows as it is read
        results += result.__subclasses__()
    packages = map(importlib.import_module, FOLDERS)
    public = {name for package in packages for name in getattr(package, "__all__", ())}
    faults = []
    for result in results:
        if result.__name__ not in public:
            faults.append(f"{result.__name__} is not public")
        importlib.import_module(result._report_module)
        if as_text.dispatch(result) is as_text.dispatch(object) or "__str__" in vars(result):
            faults.append(f"{result.__name__} has no registered text")
    assert results
    assert faults == []


def test_no_class_name_is_defined_twice():
    homes = defaultdict(list)
    for module, nodes in NODES.items():
        for node in nodes:
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(module)
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}


def test_no_modules_import_each_other_in_a_circle():
    try:
        TopologicalSorter({module: set(imported_modules(module)) for module in TREES}).prepare()
    except CycleError as error:
        pytest.fail(" is imported by ".join(error.args[1]))


def test_the_studies_use_public_names_alone():
    private = {
        (module, base, name)
        for module in TREES
        if module.startswith("symloop.studies.")
        for base, name in imports(module)
        if not base.startswith(("symloop.studies", "symloop.common"))
        and (base.count(".") > 1 or name not in importlib.import_module(base).__all__)
    }
    assert private == set()
