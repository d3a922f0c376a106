"""Puts an FMU together: the description, the sources, and a binary for this machine."""

import uuid
from collections.abc import Mapping
from typing import Any

from ...common.version import VERSION
from ...symbolic import ExportError, InputError, Model
from ...symbolic.hybrid.resets import BURST_AT_ZERO, BURST_SHARE, LONGEST_BURST
from ...symbolic.time_unit import time_unit, time_units
from ..c_target import CCode
from ..compiler import LIBRARY_SUFFIX, compilers
from ..identifiers import Scope
from ..routines import build_routines
from ..stamp import seal
from ..target_interface import Generated, Options
from ..templating import render
from .archive import zipped
from .integrator import integrator_sources
from .model_exchange import ExchangeForm, exchange_form
from .platforms import platform_folder
from .tangent import tangent_model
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
    form = ExchangeForm(model) if model.is_discrete else exchange_form(model)
    context = _context(model, form, version)
    name = context["name"]
    sources = _equations(context)
    if not model.is_discrete:
        knowns = ["t", *model.parameters, *model.states, *model.inputs, *model.disturbances]
        tangent = _c_context(tangent_model(form.model, f"{name}_tangent", knowns), model)
        sources |= _equations(tangent)
        context["tangent"] = tangent
    if context["integrates"]:
        counts = context["counts"] | {"ND": len(model.disturbances)}  # it reads no frozen signs
        sources |= integrator_sources(model, context | {"counts": counts})
    sources[f"{name}_fmu.c"] = render("fmu/fmu.c.j2", **context)
    sources = {path: seal(text) for path, text in sources.items()}
    context["source_files"] = [path for path in reversed(sources) if path.endswith(".c")]
    files: dict[str, str | bytes] = {
        "modelDescription.xml": seal(render(f"fmu/description{version}.xml.j2", **context)),
        **{f"sources/{path}": text for path, text in sources.items()},
    }
    if version == 3:
        files["sources/buildDescription.xml"] = seal(render("fmu/build.xml.j2", **context))
    if binary := _binary(sources, context):
        files[f"binaries/{platform_folder(version)}/{name}{LIBRARY_SUFFIX}"] = binary
    warnings = [*_time_warnings(model), *([] if binary else [_NO_BINARY])]
    return Generated({f"{name}.fmu": zipped(files)}, context["variables"].renamed, warnings)


def _context(model: Model, form: ExchangeForm, version: int) -> dict[str, Any]:
    return _c_context(form.model, model) | {
        "model": model,
        "tool": f"symloop {VERSION}",
        "version": version,
        "token": f"{{{uuid.UUID(model.fingerprint[:32])}}}",
        "variables": Variables(model, form.switches, form.resets),
        "switch_count": len(form.switches),
        "resets": form.resets,
        "event_names": list(Scope().claim_all(model.events).values()),
        "burst": {"share": BURST_SHARE, "at_zero": BURST_AT_ZERO, "longest": LONGEST_BURST},
        "integrates": bool(model.states) and not model.is_discrete,
    }


def _c_context(derived: Model, model: Model) -> dict[str, Any]:
    return CCode(build_routines(derived, jacobians=False)).context(origin=model)


def _equations(context: Mapping[str, Any]) -> dict[str, str]:
    templates = {f"{context['name']}.c": "c/source.c.j2", f"{context['name']}.h": "c/header.h.j2"}
    return {path: render(template, **context) for path, template in templates.items()}


def _time_warnings(model: Model) -> list[str]:
    unit, mentioned = time_unit(model), sorted(time_units(model) - {"s"})
    if unit == "s" or not (unit or mentioned):
        return []
    if unit:
        return [f"the FMU's time is in {unit}, and says so, but many tools take it for seconds."]
    return [
        f"the FMU's time counts as seconds, though {model.name} has units with "
        f"{' and '.join(mentioned)}. A unit on one of its dynamics settles the unit of time."
    ]


def _binary(sources: Mapping[str, str], context: Mapping[str, Any]) -> bytes | None:
    """The importer supplies the standard's headers for the sources; this build brings its own."""
    compiler = next((compiler for compiler in compilers() if compiler.works), None)
    if compiler is None:
        return None
    header = {f"fmi{context['version']}Functions.h": render("fmu/types.h.j2", **context)}
    return compiler.build({**sources, **header}, _FLAGS, tuned=False)
