import pytest

from symloop.symbolic import Model


@pytest.fixture(scope="session")
def system():
    """Builds a model with one input u from its dynamics; `at` sets some of its values."""

    def build(dynamics, outputs, *, at=None, **sections):
        states = {name: 0.3 + 0.11 * index for index, name in enumerate(dynamics)}
        outputs = {"y": outputs} if isinstance(outputs, str) else outputs
        sections.setdefault("inputs", {"u": 0.3})
        return Model(states=states, dynamics=dynamics, outputs=outputs, **sections).with_values(at)

    return build
