import control
import numpy as np
import pytest
from design_plants import FREQUENCIES, run, state_space

from symloop.design.blocks import (
    lead_lag,
    low_pass,
    moving_average,
    pade_delay,
    rate_limit,
    transfer_function,
)
from symloop.symbolic import InputError

s = control.tf("s")
NOTCH = {"numerator": [2, 0.1, 3], "denominator": [2, 4, 1]}
LINEAR = [
    (low_pass, {"time_constant": 2, "order": 3}, 1 / (2 * s + 1) ** 3),
    (lead_lag, {"lead": 3, "lag": 0.5}, (3 * s + 1) / (0.5 * s + 1)),
    (transfer_function, NOTCH, control.tf(*NOTCH.values())),
    (transfer_function, {"numerator": [4], "denominator": [2]}, control.tf(2, 1)),
    *(
        (pade_delay, {"delay": 2, "order": n}, control.tf(*control.pade(2, n)))
        for n in (1, 2, 3, 6)
    ),
    (
        moving_average,
        {"window": 2},
        control.minreal((1 - control.tf(*control.pade(2, 4))) / (2 * s), verbose=False),
    ),
]


@pytest.mark.parametrize(("block", "options", "expected"), LINEAR)
def test_has_its_transfer_function_and_starts_at_rest(block, options, expected):
    model = block("a", "b", value=7, **options)
    assert state_space(model, ["a"], ["b"])(1j * FREQUENCIES) == pytest.approx(
        expected(1j * FREQUENCIES)
    )
    if model.states:
        assert run(model, until=3)["b"] == pytest.approx(7 * expected.dcgain())


def test_sampled_filter_is_the_tustin_transform_and_starts_at_rest():
    model = transfer_function("a", "b", value=7, sample_time=0.1, **NOTCH)
    points, expected = (
        np.exp(0.1j * FREQUENCIES),
        control.c2d(control.tf(*NOTCH.values()), 0.1, "tustin"),
    )
    assert state_space(model, ["a"], ["b"])(points) == pytest.approx(expected(points))
    assert run(model, until=3)["b"] == pytest.approx(21)


def test_sampled_lag_is_exact_at_the_samples():
    result = run(low_pass("a", "b", time_constant=2, sample_time=3), until=12, a=1)
    assert result["b"] == pytest.approx(1 - np.exp(-result["t"] / 2))


def test_sampled_average_is_that_of_the_past_samples():
    result = run(
        moving_average("a", "b", window=4, sample_time=1), until=9, signals={"a": np.square}
    )
    assert result["b"][1:] == pytest.approx(np.convolve(np.arange(9) ** 2, [0.25] * 4)[:8])


@pytest.mark.parametrize(
    ("options", "ahead"), [({"sample_time": 0.1}, 0.1), ({"time_constant": 1e-3}, 0)]
)
def test_rate_limit_turns_a_step_into_a_ramp(options, ahead):
    result = run(rate_limit("a", "b", rate=2, **options), until=3, a=-3)
    assert result["b"] == pytest.approx(-np.minimum(2 * (result["t"] + ahead), 3), abs=1e-3)


@pytest.mark.parametrize(
    ("block", "options"),
    [
        (low_pass, {"time_constant": 0}),
        (low_pass, {"time_constant": 1, "order": 1.5}),
        (rate_limit, {"rate": 1}),
        (moving_average, {"window": 1e9, "sample_time": 1}),
        (transfer_function, {"numerator": [1, 0], "denominator": [1]}),
        (transfer_function, {"numerator": [1], "denominator": [1, 0], "value": 1}),
    ],
)
def test_refuses_bad_settings(block, options):
    with pytest.raises(InputError):
        block("a", "b", **options)
