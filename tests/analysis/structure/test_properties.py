"""Plants made from a known normal form by a random change of coordinates."""

import random

import pytest

from symloop.analysis import accessibility, involutivity, normal_form, observability
from symloop.analysis.structure import first_integrals
from symloop.symbolic import Model
from symloop.symbolic.graph import expression as ex
from symloop.symbolic.graph.derivatives import jacobian

BENDS = [lambda x: x**2, lambda x: x / (1 + x**2), ex.sin, ex.tanh, lambda x: ex.exp(x) - 1]


def known_plant(source, degree, zeros, seen):
    """A chain of integrators that drives one internal state for each zero, at rest at the origin.

    The output sees the internal states only if `seen`.
    """
    outer = [ex.symbol(f"z{i}") for i in range(degree)]
    inner = [ex.symbol(f"w{i}") for i in range(len(zeros))]
    top = (2 + outer[0] ** 2) * ex.symbol("u") - source.choice(BENDS)(outer[-1]) - 3 * outer[0]
    rates = [*outer[1:], top + (ex.total(inner) if seen else 0)]
    rates += [
        zero * w + outer[0] + w**2 * outer[-1] + w**3 for zero, w in zip(zeros, inner, strict=True)
    ]
    dynamics = {x.value: rate for x, rate in zip([*outer, *inner], rates, strict=True)}
    states = dict.fromkeys(dynamics, 0)
    return Model(states=states, inputs={"u": 0}, dynamics=dynamics, outputs={"y": outer[0]})


def sheared(model, source, bends):
    """One state is replaced by itself plus a function of another, which is always invertible."""
    name, other = source.sample(list(model.states), 2)
    shift = source.randint(1, 9) * source.choice(bends)(ex.symbol(other)) / 4
    rates = dict(zip(model.states, model.linked_dynamics, strict=True))
    rates[name] += jacobian([shift], [other])[0][0] * rates[other]
    return substituted(model, rates, {name: ex.symbol(name) - shift})


def rescaled_and_reordered(model, source):
    scales = {name: ex.constant(source.choice([1e-6, 1, 1e6])) for name in model.states}
    rates = {name: scales[name] * model.dynamics[name].node for name in model.states}
    scaled = substituted(model, rates, {name: ex.symbol(name) / scales[name] for name in scales})
    return scaled.replace(states=dict.fromkeys(source.sample(list(scales), len(scales)), 0))


def substituted(model, rates, old_states):
    *dynamics, output = ex.substitute([*rates.values(), *model.linked_outputs], old_states)
    return model.replace(dynamics=dict(zip(rates, dynamics, strict=True)), outputs={"y": output})


@pytest.mark.parametrize("seed", range(24))
def test_no_change_of_coordinates_changes_a_verdict(seed, monkeypatch):
    # No verdict may rest on SymPy's integrals, so they need not be waited for.
    monkeypatch.setattr(first_integrals, "_SECONDS", 0.1)
    source = random.Random(seed)
    degree, seen = 1 + seed % 4, seed % 3 > 0
    zeros = sorted(source.sample([-5, -2, -0.5, 1, 4], source.randint(int(degree == 1), 2)))
    model = known_plant(source, degree, zeros, seen)
    size = len(model.states)
    for _ in range(4):
        model = sheared(model, source, BENDS if seed % 2 else BENDS[:2])
    for plant in (model, rescaled_and_reordered(model, source)):
        form = normal_form(plant)
        assert (form.degree.degrees, form.degree.regular_at_point) == ({"y": degree}, True)
        assert sorted(zero.real for zero in form.zeros) == pytest.approx(zeros)
        assert form.stability == (
            "none" if not zeros else "stable" if zeros[-1] < 0 else "unstable"
        )
        assert len(form.internal) == len(zeros) or "too long" in form.notes[-1]
        assert observability(plant).rank == (size if seen else degree)
        assert accessibility(plant).rank == size
        if not zeros:
            assert involutivity(plant).linearizable
