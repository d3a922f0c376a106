"""Fits to records made from closed forms or by SciPy, never by the simulator under test."""

import json

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import curve_fit
from scipy.signal import lfilter

import symloop as sl
from symloop.cli.main import main
from symloop.experiments import read_uncertainty
from symloop.experiments.fitting import search
from symloop.experiments.sweeps.samples import Plan
from symloop.symbolic import AnalysisError, InputError, ModelError, SymloopWarning, Variable

LAG = sl.Model(
    "lag",
    parameters={"gain": 1, "tau": Variable(1, min=0, doc="time constant"), "b": 1},
    states={"x": 0},
    inputs={"u": 1},
    dynamics={"x": "(gain*b*u - x)/tau"},
    outputs={"y": "x"},
)
TIME = np.linspace(0, 10, 200)
TRUTH = {"gain": 3.0, "tau": 2.0}


def response(t, gain=3.0, tau=2.0, x=0.0):
    return gain + (x - gain) * np.exp(-t / tau)


def noise(seed, size=200):
    return 0.05 * np.random.default_rng(seed).standard_normal(size)


def record(seed=0, **values):
    return {"time": TIME, "y": response(TIME, **values) + noise(seed)}


def test_estimates_and_errors_are_those_of_the_closed_form_by_scipy():
    data = record()
    found = sl.fit(LAG, data, ["gain", "tau"])
    values, covariance = curve_fit(response, TIME, data["y"], [1, 1])
    errors = np.sqrt(np.diag(covariance))
    assert found.converged
    assert not found.warnings
    assert list(found.estimates.values()) == pytest.approx(values, abs=0.02 * errors.min())
    assert list(found.standard_errors.values()) == pytest.approx(errors, rel=2e-3)
    assert found.correlations["gain"]["tau"] == pytest.approx(
        covariance[0, 1] / errors.prod(), 1e-3
    )


@pytest.mark.parametrize(("memory", "least"), [(0.0, 0.91), (0.7, 0.88)])
def test_intervals_cover_the_truth(memory, least):
    """Of 200 intervals, 95 % ± 4 % should hold. Unwidened, 60 % would under correlated noise."""
    hits = []
    for seed in range(100):
        data = {"time": TIME, "y": response(TIME) + lfilter([1], [1, -memory], noise(seed))}
        found = sl.fit(LAG, data, list(TRUTH), starts=1)
        hits += [low <= TRUTH[name] <= high for name, (low, high) in found.intervals.items()]
    assert least <= np.mean(hits) <= 0.99


def test_a_profile_interval_ends_where_the_best_other_fit_is_just_worse():
    time = np.linspace(0, 2, 12)
    y = response(time) + noise(1, 12)
    found = sl.fit(LAG, {"time": time, "y": y}, list(TRUTH), profile=True)

    def squares(tau):
        return np.linalg.lstsq(response(time, 1, tau)[:, None], y)[1][0]

    for end in found.intervals["tau"]:  # 2.228 is Student's quantile for 10 degrees of freedom
        rise = squares(end) / squares(found.estimates["tau"]) - 1
        assert np.sqrt(10 * rise) == pytest.approx(2.228, rel=0.02)


def test_a_product_is_named_and_given_no_numbers(tmp_path):
    with pytest.warns(SymloopWarning, match="could tell apart gain, b"):
        found = sl.fit(LAG, record(), ["gain", "b", "tau"])
    assert (found.unidentifiable, found.tied) == (("gain", "b"), (("gain", "b"),))
    assert np.isnan([found.standard_errors["b"], *found.intervals["gain"]]).all()
    assert found.standard_errors["tau"] == pytest.approx(
        sl.fit(LAG, record(), list(TRUTH)).standard_errors["tau"], 1e-2
    )
    assert "not identifiable" in found.model.parameters["b"].doc
    assert f"{found.estimates['b']:.3f}" not in str(found)
    with pytest.warns(SymloopWarning, match="understates that of gain, b"):
        found.save_uncertainty(tmp_path / "uncertainty.json")


def test_what_only_these_data_leave_open_is_told_from_what_no_data_could_fix():
    found = sl.fit(LAG, record(gain=0, x=2) | {"u": 0 * TIME}, ["gain", "tau", "x"])
    assert (found.unidentifiable, found.tied) == (("gain",), ())


def test_a_constant_of_a_branch_that_the_record_never_takes_is_left_to_other_data():
    model = LAG.replace(dynamics={"x": "(gain*u - x - b*max(x - 50, 0))/tau"})
    found = sl.fit(model, record(), ["gain", "tau", "b"])
    assert (found.unidentifiable, found.tied) == (("b",), ())


def test_the_same_noise_in_two_measurements_counts_once():
    data = record()
    once, twice = (sl.fit(LAG, d, list(TRUTH)) for d in (data, data | {"x": data["y"]}))
    assert twice.standard_errors == pytest.approx(once.standard_errors, rel=0.01)


def test_what_speaks_against_a_fit_is_said():
    steps = record() | {"u": sl.Recording([0, 10], [1, -3])}
    assert "`hold=True`" in str(sl.fit(LAG, steps, list(TRUTH), starts=1))
    assert "validation fails" in str(sl.fit(LAG, record(), list(TRUTH), validate=record(gain=-9)))
    assert "than a constant" in str(sl.fit(LAG, record(), ["tau"], starts=1))
    raised = LAG.replace(outputs={"y": "x + 1e6"})
    assert "`tolerance=`" in str(sl.fit(raised, record(gain=1e6 + 3, x=1e6), list(TRUTH)))


def test_an_estimate_on_its_bound_is_named():
    model = LAG.replace(parameters={**LAG.parameters, "gain": Variable(1, max=2.5)})
    found = sl.fit(model, record(), list(TRUTH), starts=1)
    assert found.converged
    assert found.at_bound == ("gain",)
    assert found.estimates["gain"] == found.intervals["gain"][1] == pytest.approx(2.5, 1e-5)


def test_records_share_constants_and_have_their_own_states():
    found = sl.fit(
        LAG, [record(1, x=1), record(2, x=-4)], ["gain", "tau", "x"], validate=record(3, x=8)
    )
    assert found.estimates == pytest.approx(TRUTH | {"x": 1, "x@2": -4}, abs=0.04)
    assert found.validation_rms["y"] == pytest.approx(0.05, rel=0.15)
    assert len(found.plot().axes) == 6


def test_validation_sees_only_the_first_twentieth():
    other = {"time": TIME, "y": response(TIME, x=8) + (TIME > 0.5)}
    found = sl.fit(LAG, {"time": TIME, "y": response(TIME)}, list(TRUTH), validate=other)
    assert found.validated[0].initial["x"] == pytest.approx(8, abs=1e-3)


def test_a_robust_fit_ignores_outliers():
    data = record()
    data["y"][10::15] += 5
    assert sl.fit(LAG, data, list(TRUTH)).estimates["gain"] > 3.2
    found = sl.fit(LAG, data, list(TRUTH), robust=True)
    assert found.estimates == pytest.approx(TRUTH, abs=0.04)
    assert found.standard_errors == pytest.approx(
        sl.fit(LAG, record(), list(TRUTH)).standard_errors, rel=0.25
    )


def test_each_output_is_weighed_by_its_own_noise():
    data = record() | {"x": response(TIME) + 40 * noise(5)}
    found = sl.fit(LAG, data, list(TRUTH))
    assert found.noise == pytest.approx({"y": 0.05, "x": 2}, rel=0.1)
    assert found.estimates == pytest.approx(sl.fit(LAG, record(), list(TRUTH)).estimates, abs=2e-3)
    assert (
        "times the given noise" in sl.fit(LAG, record(), list(TRUTH), noise={"y": 0.01}).warnings[0]
    )


def test_an_offset_and_a_delay_become_parameters_of_the_model():
    y = response(np.maximum(TIME - 2.7, 0)) + 0.4 + noise(0)
    data = {"time": TIME, "y": y, "u": sl.Recording([0, 2], [0, 1])}
    found = sl.fit(LAG, data, [*TRUTH, "u.delay", "y.offset"], hold=True)
    assert found.estimates == pytest.approx(TRUTH | {"u.delay": 0.7, "y.offset": 0.4}, abs=0.04)
    assert found.model.values["u_delay"] == found.estimates["u.delay"]
    assert list(found.model.features) == ["delay"]


SWING = sl.Model(
    parameters={"k": Variable(1, min=0), "c": 0.5},
    states={"x": 1, "v": 0},
    inputs={"u": 0},
    dynamics={"x": "v", "v": "u - k*x - c*v"},
    outputs={"y": "x"},
)


def test_an_oscillation_is_found_from_a_fifth_of_its_frequency():
    time = np.linspace(0, 30, 400)
    y = np.exp(-0.02 * time) * (np.cos(5 * time) + 0.004 * np.sin(5 * time)) + noise(0, 400)
    found = sl.fit(SWING, {"time": time, "y": y}, ["k", "c"], starts=1)
    assert found.estimates == pytest.approx({"k": 25, "c": 0.04}, abs=0.01)


def test_an_unstable_plant_from_a_record_under_feedback():
    model = SWING.replace(parameters={"k": -1, "c": 0.5})
    law = sl.Model(
        "law", inputs={"x": 0, "v": 0, "x_ref": 0}, outputs={"u": "10*(x_ref - x) - 3*v"}
    )
    time = np.linspace(0, 30, 601)
    reference = np.sin(time) + np.sin(2.7 * time)

    def rates(t, s):
        return s[1], 10 * (np.sin(t) + np.sin(2.7 * t) - s[0]) - 3 * s[1] + 4 * s[0] - 0.2 * s[1]

    x, v = solve_ivp(rates, (0, 30), [1, 0], t_eval=time, rtol=1e-8).y
    data = {"time": time, "y": x + noise(0, 601)}
    direct = sl.fit(model, data | {"u": 10 * (reference - x) - 3 * v}, ["k", "c"], starts=1)
    in_loop = sl.fit(model, data | {"x_ref": reference}, ["k", "c"], controller=law)
    for found in (direct, in_loop):
        assert found.converged
        assert found.estimates == pytest.approx({"k": -4, "c": 0.2}, abs=0.05)
    assert "segments" in direct.warnings[-1]


def test_ctrl_c_gives_the_best_so_far(monkeypatch):
    keep, steps = search.Search._keep, iter(range(3))

    def interrupting(self, point):
        keep(self, point)
        if next(steps) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(search.Search, "_keep", interrupting)
    with pytest.warns(SymloopWarning, match="interrupted"):
        found = sl.fit(LAG, record(), list(TRUTH))
    assert found.interrupted
    assert not found.converged
    assert found.rms["y"] < np.std(response(TIME) - response(TIME, 1, 1))
    assert "did not converge" in found.model.parameters["tau"].doc


@pytest.mark.parametrize(
    ("data", "estimate", "options", "words"),
    [
        ({"time": TIME, "level": TIME}, "tau", {}, r"none of its columns \(level\).*x, y"),
        (record() | {"u": sl.Recording([50, 60], [0, 1])}, "tau", {}, "do not overlap in time"),
        ({"time": TIME, "y": 0 * TIME + 2}, "tau", {}, "y is constant"),
        ({"time": [0, 1], "y": [0, 1]}, ["tau", "gain"], {}, "2 measured values cannot fix 2"),
        (record(), "tua", {}, "Did you mean 'tau'"),
        (record(), [], {}, "Name what to estimate"),
        (record(), "x.offset", {}, "needs an input"),
        (record() | {"u": TIME}, "u", {}, "a record gives it"),
        (record(), "tau", {"window": (20, 30)}, "holds none of its measurements"),
        (record(), "tau", {"noise": {"z": 1}}, "'z' is not measured"),
        (record(), "tau", {"delay": 1}, "Write it into the model"),
        (record(), "tau", {"starts": 0}, "whole number"),
    ],
)
def test_bad_input_is_refused(data, estimate, options, words):
    with pytest.raises(InputError, match=words):
        sl.fit(LAG, data, estimate, **options)


def test_models_that_cannot_be_fitted_say_why():
    with pytest.raises(ModelError, match=r"does not take floor\(x\)"):
        sl.fit(LAG.replace(dynamics={"x": "tau - floor(x)"}), record(), "tau")
    with pytest.raises(AnalysisError, match="fails at every start"):
        sl.fit(LAG.replace(dynamics={"x": "log(-tau)"}), record(), "tau", starts=2)


def test_the_command_saves_a_model_that_says_it_was_fitted(tmp_path, capsys):
    LAG.save(model := tmp_path / "lag.toml")
    rows = "".join(f"{t},{y}\n" for t, y in zip(TIME, record()["y"], strict=True))
    (data := tmp_path / "log.csv").write_text("time,LT1\n" + rows)
    (names := tmp_path / "names.txt").write_text("# the level\ny = LT1\n")
    words = f"fit {model} --data {data} --map {names} --estimate gain,tau --window ,6"
    with pytest.raises(SystemExit, match="0"):
        main(
            [
                *words.split(),
                "--validate-window",
                "5:",
                "--out",
                str(tmp_path / "new.toml"),
                "--json",
            ]
        )
    answer = json.loads(capsys.readouterr().out)
    assert answer["fitted"][0]["rows"] == {"y": 120}
    assert answer["validated"][0]["start"] == 5
    tau = sl.load(tmp_path / "new.toml").parameters["tau"]
    assert tau.value == answer["estimates"]["tau"] == pytest.approx(2, abs=0.06)
    assert tau.doc.startswith("time constant; fitted to log.csv, standard error 0.0")


def test_a_sweep_draws_the_estimates_with_their_correlation(tmp_path):
    found = sl.fit(LAG, record(), list(TRUTH))
    found.save_uncertainty(path := tmp_path / "lag.uncertainty.json")
    assert read_uncertainty(path) == found.uncertainty
    drawn = Plan(found.uncertainty, 4000, 0).drawn
    assert {name: x.std() for name, x in drawn.items()} == pytest.approx(
        found.standard_errors, 0.05
    )
    assert np.corrcoef(*drawn.values())[0, 1] == pytest.approx(
        found.correlations["gain"]["tau"], 0.05
    )
    path.write_text("[1]")
    with pytest.raises(InputError, match="not the uncertainty"):
        read_uncertainty(path)
