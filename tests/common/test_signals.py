import numpy as np
import pytest

from symloop.common.errors import SymloopError
from symloop.common.signals import Dropout, Pulse, Ramp, Recording, Slug, Square, Step


@pytest.mark.parametrize(
    ("signal", "expected"),
    [
        (Step(to=3, start=2), [1, 1, 3, 3, 3, 3]),
        (Step(by=-1), [0, 0, 0, 0, 0, 0]),
        (Ramp(by=4, start=1, duration=2), [1, 1, 3, 5, 5, 5]),
        (Pulse(amplitude=2, start=1, width=2), [1, 3, 3, 1, 1, 1]),
        (Square(amplitude=1, period=3, duty=1 / 3, start=1), [1, 2, 0, 0, 2, 0]),
        (Recording([1, 3, 3, 9], [0, 4, 7, 1]), [0, 0, 2, 7, 6, 5]),
        (Dropout(start=2, width=2), [1, 1, np.nan, np.nan, 1, 1]),
        (Recording([1, 3], [0, 4], hold=True), [0, 0, 0, 4, 4, 4]),
        (Ramp(by=5, duration=5) + Pulse(amplitude=10, start=2, width=2), [1, 2, 13, 14, 5, 6]),
    ],
)
def test_values_from_a_base_of_one(signal, expected):
    assert signal.at(range(6), base=1) == pytest.approx(expected, nan_ok=True)
    times, _ = signal.knots(5, 1)
    assert (np.diff(times) >= 0).all()


def test_slugs_keep_the_mean_stay_within_their_spread_and_repeat():
    slugs = Slug(amplitude=2, period=10, spread=0.25, seed=4)
    times, values = slugs.knots(1000, 5)
    starts, heights = times[1::4], values[1::4] - 5
    assert np.trapezoid(values[:-3] - 5, times[:-3]) == pytest.approx(0, abs=1e-9)
    assert np.percentile(np.diff(starts), [0, 100]) == pytest.approx([7.7, 12.3], abs=0.2)
    assert np.percentile(heights, [0, 100]) == pytest.approx([1.55, 2.45], abs=0.05)
    assert np.array_equal(slugs.knots(5000, 5)[1][: len(values)], values)
    assert not np.array_equal(
        Slug(amplitude=2, period=10, spread=0.25).knots(99, 5)[1][:9], values[:9]
    )


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Step(), "either"),
        (lambda: Step(to=1, by=1), "either"),
        (lambda: Step(to=float("nan")), "finite"),
        (lambda: Ramp(to=1, duration=0), "duration must be positive"),
        (lambda: Square(amplitude=1, period=1, duty=1), "duty"),
        (lambda: Square(amplitude=1, period=1e-9).knots(1e3, 0), "limit"),
        (lambda: Recording([0, 2, 1], [0, 0, 0]), "backwards at index 2"),
        (lambda: Recording([0, 1], [0]), "one value for each"),
    ],
)
def test_refusals(make, words):
    with pytest.raises(SymloopError, match=words):
        make()
