import math

import numpy as np
import pytest

from symloop.symbolic import InputError
from symloop.symbolic.evaluation import float_values
from symloop.symbolic.graph.branches import switching_functions
from symloop.symbolic.graph.expression import UNARY_FUNCTIONS
from symloop.symbolic.graph.parser import parse
from symloop.symbolic.hybrid.crossings import switching_times
from symloop.symbolic.hybrid.intervals import enclose

OTHERS = [
    "t*(t - 1)/(t + 0.3)",
    "t^2 - t^3 + t^-1 + 2^t",
    "atan2(sin(3*t), cos(3*t))",
    "min(t, 1) - max(-t, 0.2) + clip(t, -1, 1)",
    "where(t > 1 or not t >= -1, t, -t) + where(t <= 0 and t != 2, 1, 0)",
    "interp(t, [-1, 1], [t, 2])",
    "interp(t, [-1, 0, 1], [0, 2, 1])",
]


@pytest.mark.parametrize("text", [*(f"{name}(t)" for name in UNARY_FUNCTIONS), *OTHERS])
def test_bounds_hold_every_value(text):
    generator, node = np.random.default_rng(0), parse(text)
    low = generator.uniform(-4, 4, 60)
    high = low + generator.exponential(0.7, 60)
    least, most = enclose(node, {}, low, high)
    for fraction in (0.01, 0.3, 0.6, 0.99):
        values = np.array(
            [float_values([node], {"t": t})[0] for t in low + fraction * (high - low)]
        )
        assert np.all(np.isnan(values) | ((least <= values) & (values <= most)))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2*t - a", [1.5]),
        ("sin(pi*t/a)", [3, 6, 9]),
        ("exp(-((t - a)/1e-6)^2) - 0.5", 3 + 1e-6 * math.sqrt(math.log(2)) * np.array([-1, 1])),
        ("sin(t)^2 + cos(t)^2 - 1.000001", []),
        ("t + 1", []),
    ],
)
def test_every_root_is_found(text, expected):
    times = switching_times(parse(text), {"a": 3}, 10)
    assert np.unique(times.round(12)) == pytest.approx(expected, abs=1e-11)


def test_endless_switching_is_refused():
    with pytest.raises(InputError, match="more than about 200,000 times"):
        switching_times(parse("sin(1.2345e9*t)"), {}, 10)


def test_only_conditions_on_time_and_settings_are_known_beforehand():
    node = parse("where(t > a and x > t, abs(t - 2), max(a, 1))")
    assert [str(f) for f in switching_functions([node], {"a"})] == ["t - a", "t - 2"]
