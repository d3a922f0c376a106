import control
import numpy as np
import pytest
import scipy.linalg

from symloop.analysis import linearize
from symloop.numerics.state_space import StateSpace, side_by_side
from symloop.symbolic import from_control

FREQUENCIES = np.array([0.1, 1.0, 7.0])


def random_system(seed, order=3, inputs=2, outputs=2):
    matrix = np.random.default_rng(seed).normal(size=(order + outputs, order + inputs))
    (a, b), (c, d) = (np.hsplit(rows, [order]) for rows in np.vsplit(matrix, [order]))
    return control.ss(a, b, c, d)


@pytest.mark.parametrize("seed", range(5))
def test_a_minimal_realisation_drops_the_hidden_modes_and_keeps_the_response(seed):
    draw, core = np.random.default_rng(seed), random_system(seed)
    a = scipy.linalg.block_diag(core.A, 2.0, -3.0)
    b = np.vstack([core.B, [0, 0], draw.normal(size=2)])
    c = np.column_stack([core.C, draw.normal(size=2), [0, 0]])
    change = np.linalg.qr(draw.normal(size=(5, 5)))[0]
    minimal = StateSpace(change.T @ a @ change, change.T @ b, c @ change, core.D).minimal()
    assert minimal.order == 3
    assert minimal.response(FREQUENCIES) == pytest.approx(core(1j * FREQUENCIES).transpose(2, 0, 1))


def test_the_exact_matrices_follow_the_float_ones_through_every_change():
    first, second = random_system(0), random_system(1, order=2, inputs=1, outputs=3)
    exact = linearize(from_control(first)).state_space.scaled([2, 5], [3, 0.1]).balanced()
    other = StateSpace(second.A, second.B, second.C, second.D)
    whole = side_by_side([exact.dual().channels([1], [1, 0]), other])
    closed = whole.closed(np.random.default_rng(2).normal(size=(3, 5)))
    expected = np.sort_complex(np.linalg.eigvals(closed.A))
    assert np.sort_complex(closed.spectrum.values) == pytest.approx(expected)


def test_a_point_on_a_pole_is_infinite_and_spoils_no_other():
    integrator = StateSpace.from_polynomials([1], [1, 0])
    assert integrator.response([0, 2]).ravel().tolist() == [np.inf, -0.5j]
