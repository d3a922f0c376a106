import math

import numpy as np
import pytest

from symloop.symbolic import InputError
from symloop.symbolic.graph.branches import switching_functions
from symloop.symbolic.graph.parser import parse
from symloop.symbolic.hybrid.crossings import switching_times


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2*t - a", [1.5]),
        ("sin(pi*t/a)", [3, 6, 9]),
        ("exp(-((t - a)/1e-6)^2) - 0.5", 3 + 1e-6 * math.sqrt(math.log(2)) * np.array([-1, 1])),
        ("sin(t)^2 + cos(t)^2 - 1.000001", []),
        ("t + 1", []),
        ("t*log(t) - 2*log(2)", [2]),
        ("sqrt(t - a) - 1", [4]),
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
