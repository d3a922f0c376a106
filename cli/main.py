"""The entry point: finds the commands, and turns errors into plain messages."""

import atexit
import gc
import importlib
import io
import pkgutil
import sys
import warnings
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import Annotated

import typer

from ..common.errors import SymloopError
from . import commands, methods
from .destinations import CheckedCommand
from .output import tell


def build_app(words: Sequence[str] = ()) -> typer.Typer:
    """With every command, or for a quicker start with only the one that the words begin with."""
    own, designs = _modules(commands), _modules(methods)
    match words:
        case [name, *_] if name in own:
            own, designs = {name: own[name]}, {}
        case ["design", name, *_] if name in designs:
            own, designs = {}, {name: designs[name]}
    app = _group(own, "Compile control engineering from equations to code.")
    design = _group(designs, "Derive a controller or an observer, and save it as a model file.")
    app.add_typer(design, name="design")

    @app.callback()
    def options(
        version: Annotated[
            bool, typer.Option("--version", callback=_show_version, help="Show the version.")
        ] = False,
    ) -> None: ...

    return app


def main(arguments: Sequence[str] | None = None) -> None:
    """Runs the command, and exits 0, or 2 for a mistake or a question with no answer."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a legacy console cannot show every name
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
        try:
            build_app(sys.argv[1:] if arguments is None else arguments)(
                args=arguments, prog_name="symloop"
            )
        except SymloopError as error:
            tell(f"error: {error}")
            sys.exit(2)


def script() -> None:
    """`main` in a process of its own, where the garbage collector is ours to tune."""
    gc.set_threshold(50_000, 20, 20)  # imports and expression graphs make objects that all last
    atexit.register(gc.freeze)  # a last collection would only delay the exit
    main()


def _modules(package: ModuleType) -> dict[str, str]:
    """The module of each command, which has the command's name."""
    names = (module.name for module in pkgutil.iter_modules(package.__path__))
    return {name.replace("_", "-"): f"{package.__name__}.{name}" for name in names}


def _group(modules: Mapping[str, str], summary: str) -> typer.Typer:
    app = typer.Typer(
        help=summary,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    for module in modules.values():
        importlib.import_module(module).register(app)
    for command in app.registered_commands:
        command.cls = CheckedCommand
    return app


def _show_version(asked: bool) -> None:
    if asked:
        from ..common.version import VERSION

        print(f"symloop {VERSION}")
        raise typer.Exit
