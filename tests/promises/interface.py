"""Lists the public interface, one fact a line. Run this file to add new facts to promised.txt."""

import contextlib
import importlib
import inspect
import io
import json
import re
import shlex
import tempfile
from pathlib import Path

import typer

import symloop
from symloop.cli.main import build_app, main
from symloop.codegen import generate
from symloop.symbolic import load

HERE = Path(__file__).parent
PROMISED = HERE / "promised.txt"
PACKAGES = [name for name in symloop.__all__ if inspect.ismodule(getattr(symloop, name))]
LOOP = "{plant} --controller {law} --until 1"
QUESTIONS = [
    "models",
    *(f"{command} {{plant}}" for command in ("show", "eval", "check", "trim", "linearize")),
    *(f"{command} {{plant}}" for command in ("degree", "observability", "geometry", "sensors")),
    *(f"{command} {{plant}}" for command in ("limits", "analyze")),
    "bifurcation riser_lab --vary Z=0.1:0.2",
    "design fbl {plant} --bandwidth 1 --out {out}/law.toml",
    "margins {plant} --controller {law}",
    "export {law} --lang c --out {out}",
    f"simulate {LOOP}",
    f"compare {LOOP}",
    f"sweep {LOOP} --vary k=0.1:0.2:2",
    f"envelope {LOOP} --vary k=0.1:0.2:2 --vary area=1:2:2 --constraint level<9",
]


def python_facts():
    yield from (f"python {name}" for name in symloop.__all__)
    for package in PACKAGES:
        module = importlib.import_module(f"symloop.{package}")
        for name in module.__all__:
            yield from described(f"python {package}.{name}", getattr(module, name))


def described(title, thing):
    yield title
    if inspect.isfunction(thing):
        yield from arguments(title, thing)
    elif inspect.ismodule(thing):
        for name, function in inspect.getmembers(thing, inspect.isfunction):
            if function.__module__ == thing.__name__ and not name.startswith("_"):
                yield from described(f"{title}.{name}", function)
    elif inspect.isclass(thing):
        for owner in thing.__mro__:
            if owner.__module__.startswith("symloop"):
                for name in {*vars(owner), *inspect.get_annotations(owner)}:
                    if not name.startswith("_"):
                        yield from described(f"{title}.{name}", vars(owner).get(name))
        # Results are made by symloop, not by its users.
        if not hasattr(thing, "to_dict") and inspect.isfunction(thing.__init__):
            yield from arguments(title, thing.__init__)


def arguments(title, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, parameter in enumerate(parameters):
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY):
            optional = "" if parameter.default is parameter.empty else "="
            yield f"{title}({parameter.name})"
            yield f"{title}({parameter.name}{optional})"
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{title}({position}: {parameter.name})"


def flag_facts(command=None, title="symloop"):
    command = command or typer.main.get_command(build_app())
    yield title
    for parameter in command.params:
        flags = [*parameter.opts, *parameter.secondary_opts]
        yield from (f"{title} {flag}" for flag in flags if flag.startswith("-"))
    for name, inner in getattr(command, "commands", {}).items():
        yield from flag_facts(inner, f"{title} {name}")


def json_facts():
    with tempfile.TemporaryDirectory() as out:
        paths = {"plant": HERE / "format1_plant.toml", "law": HERE / "format1_law.toml", "out": out}
        for question in QUESTIONS:
            words = [word.format(**paths) for word in shlex.split(question)]
            with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
                main([*words, "--json"])
            for key, value in json.loads(text.getvalue() or "{}").items():
                yield f"json {words[0]} {key}"
                if value and isinstance(value, list) and isinstance(value[0], dict):
                    yield from (f"json {words[0]} {key}[].{inner}" for inner in value[0])


def c_facts():
    for file in ("format1_plant.toml", "format1_law.toml"):
        model = load(HERE / file).replace(name="NAME")
        header = re.sub(r"/\*.*?\*/", "", generate(model)["NAME.h"], flags=re.DOTALL)
        for prototype in re.findall(r"^(?:void|int) NAME_\w+\(.*?\);", header, re.M | re.S):
            yield "c " + " ".join(prototype.split()).replace("( ", "(")
        yield from (f"c {name}" for name in re.findall(r"\bNAME_\w+", header))


def facts():
    return {*python_facts(), *flag_facts(), *json_facts(), *c_facts()}


def promised():
    return set(PROMISED.read_text(encoding="utf-8").splitlines())


if __name__ == "__main__":
    PROMISED.write_text("\n".join(sorted(promised() | facts())) + "\n", encoding="utf-8")
