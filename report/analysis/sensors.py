"""A ranking of sensors in words."""

from ...analysis.sensors import Sensor, SensorRanking
from ...common.errors import listing
from ...common.formatting import number, roots_text
from ...common.result import as_latex, as_text
from ..tables import latex_table, table

_HEADER = ("sensor", "noise gain", "model gain", "worst state", "most sensitive to", "verdict")
_GOOD, _USABLE = 10, 100
_MOST_SHOWN = 20
_NO_EFFECT = 1e-9  # a smaller gain is rounding, from a constant that does not matter


@as_text.register
def ranking_text(ranking: SensorRanking) -> str:
    legend = (
        "A gain is the error of the worst state, in %, that 1 % of error in the reading, or in "
        "each uncertain constant, leaves in the best estimate from the last "
        f"{number(ranking.horizon, 3)} units of time."
    )
    blocks = [summary(ranking), table(_rows(ranking), _HEADER), legend]
    corrections = [
        (
            sensor.outputs[0],
            fix.state,
            roots_text([complex(fix.pole.real, abs(fix.pole.imag))]),
            fix.converges,
        )
        for sensor in ranking.sensors[:_MOST_SHOWN]
        for fix in sensor.corrections
    ]
    if corrections:
        blocks += [
            "A simple high-gain observer forces one state to fit the reading and leaves the rest "
            "to the model. Where it does not converge, any error in the model grows without limit, "
            "although the rank is full; a Kalman filter, which corrects every state, still works.",
            table(corrections, ["sensor", "state forced", "least stable pole", "converges"]),
        ]
    return "\n\n".join(blocks)


@as_latex.register
def ranking_latex(ranking: SensorRanking) -> str:
    return latex_table(_rows(ranking), _HEADER)


def summary(ranking: SensorRanking) -> str:
    best = ranking.best
    if not best.observable:
        larger = f", or rank larger sets (`together={len(best.outputs) + 1}`)"
        advice = f"add outputs{larger if len(ranking.sensors) > 1 else ''}"
        return f"No candidate shows every state at this equilibrium: {advice}."
    names = " with ".join(best.outputs)
    lead = f"Measure {names}. Its" if len(ranking.sensors) > 1 else f"From {names}, the"
    return (
        f"{lead} estimate of the state is {verdict(best)}: 1 % of error in the reading and in the "
        f"constants leaves {number(best.total_gain, 3)} % in {best.worst_state}."
    )


def verdict(sensor: Sensor) -> str:
    if not sensor.observable:
        return "misses some states"
    if sensor.total_gain <= _GOOD:
        return "good"
    cause = "noise" if sensor.noise_gain > sensor.model_gain else "model error"
    return f"{'sensitive to' if sensor.total_gain <= _USABLE else 'swamped by'} {cause}"


def _rows(ranking: SensorRanking) -> list[tuple[object, ...]]:
    return [
        (
            listing(sensor.outputs),
            *(
                number(g, 3) if sensor.observable else None
                for g in (sensor.noise_gain, sensor.model_gain)
            ),
            sensor.worst_state,
            listing([name for name, gain in sensor.sensitivities.items() if gain > _NO_EFFECT][:3])
            or None,
            verdict(sensor),
        )
        for sensor in ranking.sensors[:_MOST_SHOWN]
    ]
