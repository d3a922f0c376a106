import pytest

from symloop.analysis import trim
from symloop.analysis.equilibrium.trim_search import TrimSearch
from symloop.symbolic import Model


def test_a_loop_at_rest_with_a_state_of_rounding_size_needs_no_search(monkeypatch):
    loop = Model(
        states={"level": 0.1 + 0.2, "integral": 1e-16},
        dynamics={"level": "0.3 - level - integral", "integral": "level - 0.3"},
    )
    monkeypatch.setattr(TrimSearch, "candidates", lambda _: pytest.fail("searched"))
    assert trim(loop).states == pytest.approx({"level": 0.3, "integral": 0}, abs=1e-15)
