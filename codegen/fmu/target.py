"""Puts an FMU together: the description, the sources, and a binary for this machine."""

import platform
import sys
import uuid
from collections.abc import Mapping
from itertools import count
from typing import Any

from ...common.version import VERSION
from ...symbolic import ExportError, InputError, Model
from ...symbolic.graph.branches import switching_functions
from ..c_target import CCode
from ..compiler import LIBRARY_SUFFIX, compilers
from ..routines import build_routines
from ..stamp import seal, stamp
from ..target import Generated, Options
from ..templating import render
from .archive import zipped
from .integrator import integrator_sources
from .variables import Variables

# -O2 would double the time of an export, most of which goes to the integrator.
_FLAGS = ("-std=c99", "-O1", "-fvisibility=hidden")
_NO_BINARY = (
    "no C compiler was found, so the FMU holds sources but no binary. Install a compiler, or "
    "symloop's ziglang extra, unless the tool that imports it builds sources itself."
)


def generate_fmu(model: Model, options: Options) -> Generated:
    """Model Exchange and Co-Simulation for a continuous model; Co-Simulation for a discrete one."""
    version = options.fmi_version
    if version not in (2, 3):
        raise InputError(f"there is no FMI version {version} to export to. Choose 2 or 3.")
    if options.precision != "double" or not options.jacobians:
        raise ExportError(
            "an FMU is always in double precision, and its integrator needs the Jacobians. "
            "Leave those options out, or export C."
        )
    context = _context(model, version)
    name = context["name"]
    templates = {f"{name}.c": "c/source.c", f"{name}.h": "c/header.h", f"{name}_fmu.c": "fmu/fmu.c"}
    sources = {path: seal(render(f"{kind}.j2", **context)) for path, kind in templates.items()}
    if context["integrates"]:
        sources |= {path: seal(text) for path, text in integrator_sources(model, context).items()}
    files: dict[str, str | bytes] = {
        "modelDescription.xml": seal(render(f"fmu/description{version}.xml.j2", **context)),
        **{f"sources/{path}": text for path, text in sources.items()},
    }
    if version == 3:
        files["sources/buildDescription.xml"] = seal(render("fmu/build.xml.j2", **context))
    if binary := _binary(sources, context):
        files[f"binaries/{_platform(version)}/{name}{LIBRARY_SUFFIX}"] = binary
    return Generated(
        {f"{name}.fmu": zipped(files)}, context["variables"].renamed, [] if binary else [_NO_BINARY]
    )


def _context(model: Model, version: int) -> dict[str, Any]:
    # What switches with time is computed as further outputs, so that no short pulse is missed.
    switches = (
        () if model.is_discrete else switching_functions(model.linked_dynamics, model.parameters)
    )
    free = (name for number in count(1) if (name := f"switch{number}") not in model.linked)
    extended = model.replace(outputs={**model.outputs, **dict(zip(free, switches, strict=False))})
    return CCode(build_routines(extended)).context() | {
        "model": model,
        "stamp": stamp(model),
        "tool": f"symloop {VERSION}",
        "version": version,
        "token": f"{{{uuid.UUID(model.fingerprint[:32])}}}",
        "variables": Variables(model, len(extended.outputs)),
        "switch_count": len(switches),
        "integrates": bool(model.states) and not model.is_discrete,
    }


def _binary(sources: Mapping[str, str], context: Mapping[str, Any]) -> bytes | None:
    """The importer supplies the standard's headers for the sources; this build brings its own."""
    compiler = next((compiler for compiler in compilers() if compiler.works), None)
    if compiler is None:
        return None
    header = {f"fmi{context['version']}Functions.h": render("fmu/types.h.j2", **context)}
    return compiler.build({**sources, **header}, _FLAGS, tuned=False)


def _platform(version: int) -> str:
    system, is_wide = platform.system().lower(), sys.maxsize > 2**32
    machine = {"amd64": "x86_64", "arm64": "aarch64"}.get(platform.machine().lower())
    machine = machine or platform.machine().lower()
    if version == 2:
        return {"windows": "win"}.get(system, system) + ("64" if is_wide else "32")
    return f"{machine}-{system}"
