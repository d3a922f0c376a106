"""Sections 2.2 and 3.2: where slugging begins, and what makes the top pressure hard to control."""

import numpy as np

from ...analysis import Branch, linearize, trim
from ...experiments import Step
from ...report import new_figure
from ..frame import Study
from ..frame.tolerances import at_least, between, exactly, within, within_percent
from .rig import ATMOSPHERE, OPENING, RIG, at_rest, gauge


def bifurcation_diagram(study: Study, branch: Branch) -> None:
    study.claim(
        "Slugging begins at an opening of",
        paper=15,
        ours=next((100 * p.value for p in branch.bifurcations if p.kind == "hopf"), None),
        unit="%",
        tolerance=within(0.5),
        calibration=True,
    )
    study.claim(
        "The inlet pressure at a 20 % opening",
        paper=26,
        ours=gauge(trim(at_rest(0.2))["P_in"]),
        unit="kPa",
        tolerance=within(0.3),
        calibration=True,
    )
    if not study.short:  # the diagram's limit cycles take seconds
        figure = branch.plot("P_in", "P_rt")
        figure.axes[-1].set_ylabel("period [s]")
        study.save_plot("bifurcation", figure)
    pressures = {name: branch[name] for name in ("P_in", "P_rt", "P_rb")}
    study.save_data("bifurcation", {"Z": branch.values, "stable": branch.stable, **pressures})


def static_gain(study: Study, branch: Branch) -> None:
    exact = branch.gain[:, list(RIG.outputs).index("P_in"), 0]
    valve_alone = -2 * (branch["P_rt"] - ATMOSPHERE) / branch.values
    ratio = exact / valve_alone
    study.claim(
        "The static gain over the valve's own, (16), at least and at most, from 5 to 100 %",
        paper=[0.9, 1.1],
        ours=[ratio.min(), ratio.max()],
        tolerance=between(0.9, 1.1),
        reason=f"The ratio is least at {100 * branch.values[ratio.argmin()]:.0f} %. The paper's "
        "bounds are rounded, and come from a static model with constant friction.",
    )
    figure, (axes,) = new_figure(title="The static gain fades as the valve opens")
    axes.semilogy(100 * branch.values, -exact / 1e5, label="four-state model")
    axes.semilogy(100 * branch.values, -valve_alone / 1e5, "--", label="valve equation alone, (16)")
    axes.set(xlabel=OPENING, ylabel="-dP_in/dZ [kPa/%]")
    axes.legend()
    study.save_plot("static_gain", figure)


def poles_and_zeros(study: Study) -> None:
    top = linearize(at_rest(0.3).select(outputs=["P_rt"]))
    for what, paper, ours in (
        ("poles", [0.0816 - 0.125j, 0.0816 + 0.125j], np.sort_complex(top.unstable_poles)),
        ("zeros of P_rt", [0.13, 0.4199], np.sort(top.unstable_zeros.real)),
    ):
        study.claim(
            f"The unstable {what} at a 30 % opening",
            paper=paper,
            ours=ours,
            unit="1/s",
            tolerance=within_percent(1),
            calibration=True,
        )
    poles, bode = top.plot("poles"), top.plot("bode")
    poles.axes[0].set(xlabel="real part [1/s]", ylabel="imaginary part [rad/s]")
    for panel in bode.axes:
        panel.set_xlabel("frequency [rad/s]")
    study.save_plot("top_pressure_poles", poles)
    study.save_plot("top_pressure_bode", bode)
    points = [linearize(at_rest(opening)) for opening in (0.2, 0.3, 0.4)]
    for signal, has_zeros in {"P_in": False, "m_Gp": False, "m_Lp": True, "m_Gr": True}.items():
        channels = [point.select(outputs=[signal]) for point in points]
        study.claim(
            f"Whether {signal} has zeros in the right half-plane, at 20, 30 and 40 %",
            paper=[has_zeros] * 3,
            ours=[channel.rhp_zeros > 0 for channel in channels],
            tolerance=exactly(),
            reason=f"At 30 % its slowest zero is at {min(channels[1].zeros, key=abs).real:.2g}/s, "
            "so near the origin that its side may turn on constants that the paper omits.",
        )


def inverse_response(study: Study) -> None:
    valve = {"Z": Step(to=0.14, start=50)}
    run = study.simulate("valve step", at_rest(0.13), until=1000, signals=valve)
    change = None if run is None else run["P_rt"] - run["P_rt"][0]
    study.claim(
        "From 13 to 14 %, P_rt swings against its final change by this share of it",
        paper="an inverse response",
        ours=None if change is None else np.max(-change / change[-1]),
        tolerance=at_least(0.05),
    )
    if run:
        figure, (axes,) = new_figure(title="The valve steps from 13 to 14 % at 50 s")
        axes.plot(run.time, gauge(run["P_rt"]))
        axes.set(xlabel="time [s]", ylabel="P_rt [kPa gauge]", xlim=(0, 500))
        study.save_plot("inverse_response", figure)
        study.save_data("inverse_response", run)
