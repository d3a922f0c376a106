import math

import numpy as np
import pytest
from scipy.integrate import quad_vec
from scipy.linalg import expm

from symloop.analysis.sensors import rank_sensors
from symloop.symbolic import AnalysisError, InputError, Model


@pytest.mark.parametrize("rate", [2.0, -0.5])
def test_first_order_gains_in_closed_form(rate):
    model = Model(
        states={"x": 3},
        parameters={"c": 7},
        dynamics={"x": f"{rate}*(3 - x)"},
        outputs={"y": "c*x"},
    )
    sensor, decay = rank_sensors(model, horizon=1.5).best, math.exp(-rate * 1.5)
    assert sensor.noise_gain == pytest.approx(decay / math.sqrt((1 - decay**2) / (3 * rate)))
    assert sensor.sensitivities == {"c": pytest.approx(2 * decay / (1 + decay))}


def test_an_integrator_drifts_by_half_the_window():
    model = Model(states={"h": 2}, disturbances={"q": 4}, dynamics={"h": "q - 4"})
    assert rank_sensors(model, horizon=10)["h"].model_gain == pytest.approx(4 * 10 / 2 / 2)


def chain(scale=1, fast=3):
    return Model(
        states={"a": 1, "b": scale},
        parameters={"k": 1},
        dynamics={"a": "k - a", "b": f"{fast}*({scale}*a - b)"},
        outputs={"upstream": "a", "downstream": "b", "mixed": f"a - 0.5*b/{scale}"},
    )


@pytest.mark.parametrize(("scale", "fast"), [(1, 3), (1e-8, 3), (1e8, 1e4)])
def test_against_a_gramian_by_quadrature_in_any_units(scale, fast):
    a = np.array([[-1, 0], [fast, -fast]])
    gramian = quad_vec(lambda t: np.outer(*[expm(a * t)[1]] * 2), 0, 2, points=[1e-4, 1e-3])[0] / 2
    covariance = expm(2 * a) @ np.linalg.inv(gramian) @ expm(2 * a).T
    ranking = rank_sensors(chain(scale, fast), horizon=2)
    assert ranking["downstream"].noise_gain == pytest.approx(covariance.diagonal().max() ** 0.5)
    assert ranking["downstream"].condition == pytest.approx(np.linalg.cond(gramian) ** 0.5)
    assert (ranking.sensors[-1].outputs, ranking.sensors[-1].observable) == (("upstream",), False)


def test_discrete_plant():
    model = Model(states={"x": 2}, dynamics={"x": "x/2 + 1"}, sample_time=0.1)
    sensor = rank_sensors(model, horizon=0.4).best
    assert sensor.noise_gain == pytest.approx(0.5**4 / np.mean(0.25 ** np.arange(4)) ** 0.5)


def test_a_quieter_sensor_has_less_noise_gain_and_the_same_model_gain():
    plain, quiet = (rank_sensors(chain(), scales=s)["mixed"] for s in ({}, {"mixed": 0.05}))
    assert quiet.noise_gain == pytest.approx(plain.noise_gain / 10)
    assert quiet.model_gain == pytest.approx(plain.model_gain)


@pytest.mark.parametrize("opening", [0.15, 0.3, 0.6])
def test_the_riser_papers_high_gain_observer_works_on_the_top_pressure_only(case, opening):
    ranking = rank_sensors(case("riser_lab").with_values(Z=opening))
    inlet, top = ranking["P_in"], ranking["P_rt"]
    assert (inlet.observable, top.observable) == (True, True)
    assert (inlet.corrections[0].state, inlet.corrections[0].converges) == ("m_Gp", False)
    assert (top.corrections[0].state, top.corrections[0].converges) == ("m_Gr", True)


def test_the_command_ranks_pairs(cli):
    words = ["sensors", "quadruple_tank", "--outputs", "h1,h2,h3,h4"]
    assert "--together 2" in cli(*words).out
    sensors = cli(*words, "--together", "2", "--json").json["sensors"]
    assert [sensor["outputs"] for sensor in sensors if sensor["observable"]] == [["h1", "h2"]]


def test_refusals():
    for options in ({"uncertain": ["kk"]}, {"horizon": 0}, {"together": 4}, {"scales": {"a": 0}}):
        with pytest.raises(InputError):
            rank_sensors(chain(), **options)
    with pytest.raises(AnalysisError, match="below 25"):
        rank_sensors(Model(states={"x": 0}, dynamics={"x": "x"}), horizon=1000)
