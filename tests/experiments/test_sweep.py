import json
import subprocess
import sys

import numpy as np
import pytest
from loop_models import BLOW_UP, INVERSE, LAG

from symloop.experiments import Simulator
from symloop.experiments.sweeps import checkpoint
from symloop.experiments.sweeps.samples import Normal, Uniform
from symloop.experiments.sweeps.sweep import sweep
from symloop.symbolic import InputError, SymloopWarning


def test_a_grid_over_a_parameter_an_input_and_a_state():
    grid = {"tau": [1, 2, 4], "u": [0, 3], "x": [-1, 5]}
    result = sweep(LAG, until=3, vary=grid, statistics=["min"])
    tau, u, x = np.meshgrid(*grid.values(), indexing="ij")
    final = u + (x - u) * np.exp(-3 / tau)
    assert result.final["y"].reshape(result.shape) == pytest.approx(final, rel=1e-6)
    assert result.min["y"].reshape(result.shape) == pytest.approx(np.minimum(x, final), rel=1e-6)
    assert not result.max


def test_the_plant_and_the_law_have_their_own_copies():
    vary = {"tau": [1, 4], "controller.tau": [2, 6]}
    result = sweep(LAG, until=60, controller=INVERSE, vary=vary, statistics=["iae"], record=["y"])
    assert result.iae["y"] == pytest.approx([1 / 2, 1 / 6, 2, 2 / 3], rel=1e-5)
    assert list(result.final) == ["y"]


def test_draws_follow_the_seed_alone():
    def run(**options):
        vary = {"tau": Uniform(1, 3), "u": Normal(5, 2)}
        return sweep(LAG, until=1, vary=vary, **({"draws": 2000} | options))

    result = run(threads=1)
    tau, u = result.values.values()
    assert [tau.min(), tau.max(), u.mean(), u.std()] == pytest.approx([1, 3, 5, 2], abs=0.15)
    assert abs(np.corrcoef(tau, u)[0, 1]) < 0.1
    assert result.final["y"] == pytest.approx(u * (1 - np.exp(-1 / tau)), rel=1e-6, abs=1e-7)
    assert np.array_equal(run(threads=3).final["y"], result.final["y"])
    assert np.array_equal(run(draws=70).final["y"], result.final["y"][:70])
    assert not np.isin(run(seed=1).values["u"], u).any()


def test_each_draw_has_noise_that_one_run_can_repeat():
    loop = {"until": 2, "controller": INVERSE, "sample_time": 0.1, "noise": {"y": 0.1}}
    result = sweep(LAG, vary={}, draws=20, **loop)
    assert len(set(result.final["y"])) == 20
    again = Simulator(LAG, **loop).run(seed=int(result.seeds[7]))
    assert again.final["y"] == pytest.approx(result.final["y"][7], rel=1e-6)


def test_a_failed_run_has_a_reason_and_harms_no_other(tmp_path):
    result = sweep(BLOW_UP, until=2, vary={"k": [-1, 1, 0.25]})
    assert result.failed.tolist() == [False, True, False]
    content = json.loads("".join(result.json_pieces()), parse_constant=pytest.fail)
    assert content == result.to_dict()
    assert content["final"]["x"] == [pytest.approx(1 / 3), None, pytest.approx(2)]
    assert (content["runs"], content["failed"]) == (3, 1)
    assert "t = 1" in content["reasons"]["1"]
    result.to_csv(tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text().splitlines()[2].startswith('1.0,,"the run')


@pytest.mark.parametrize(
    ("options", "across", "up"),
    [
        ({"vary": {"tau": [2, 1, -1e-9]}}, "tau [s]", "y"),
        ({"vary": {"tau": [2, 1], "u": [0, 1]}}, "tau [s]", "u [bar]"),
        ({"vary": {"tau": Uniform(1, 2), "u": Normal(0, 1)}, "draws": 40}, "y", "runs"),
    ],
)
def test_the_plot_suits_what_was_varied(options, across, up):
    panel = sweep(LAG, until=1, **options).plot().axes[0]
    assert (panel.get_xlabel(), panel.get_ylabel()) == (across, up)


@pytest.mark.parametrize("in_cache", [False, True])
def test_an_interrupted_sweep_resumes_and_no_other_does(tmp_path, monkeypatch, in_cache):
    gains = np.linspace(1, -1, 300)
    options = {"vary": {"k": gains}, "checkpoint": None if in_cache else tmp_path}
    expected = sweep(BLOW_UP, until=2, vary={"k": gains})
    batch, made = Simulator.batch, []

    def interrupted_once(self, values, **settings):
        made.append(len(values["k"]))
        if len(made) == 2:
            raise KeyboardInterrupt
        return batch(self, values, **settings)

    monkeypatch.setattr(Simulator, "batch", interrupted_once)
    monkeypatch.setattr(checkpoint, "_SHORT_SECONDS", 0)
    with pytest.raises(KeyboardInterrupt):
        sweep(BLOW_UP, until=2, **options)
    result = sweep(BLOW_UP, until=2, **options)
    assert result.resumed == made[0] == 300 - sum(made[2:])
    assert result.to_dict() | {"resumed": 0} == expected.to_dict()
    assert sweep(BLOW_UP, until=2, **options).resumed == (0 if in_cache else 300)
    assert sweep(BLOW_UP, until=3, **options).resumed == 0
    assert sweep(BLOW_UP.with_values(x=2), until=2, **options).resumed == 0


def test_runs_of_an_earlier_integrator_are_not_resumed_in_silence(tmp_path):
    options = {"until": 1, "vary": {"tau": [1, 2, 3]}, "checkpoint": tmp_path}
    sweep(LAG, **options)
    (chunk,) = tmp_path.glob("*/*.npz")
    with np.load(chunk) as content:
        released = {key: content[key] for key in ("start", "numbers", "reasons")}
    np.savez(chunk, **released)
    with pytest.warns(SymloopWarning, match="3 runs .* earlier integrator") as caught:
        assert sweep(LAG, **options).resumed == 3
    assert caught[0].filename == __file__


def test_another_process_resumes_and_repeats_a_damaged_chunk(tmp_path, cli):
    LAG.save(tmp_path / "lag.toml")
    words = ["sweep", tmp_path / "lag.toml", "--until", "1", "--vary", "tau=1:2:100", "--json"]
    words += ["--checkpoint", tmp_path]
    first = cli(*words).json
    (chunk,) = tmp_path.glob("*/0-*.npz")
    chunk.write_bytes(chunk.read_bytes()[:500])
    output = subprocess.check_output([sys.executable, "-m", "symloop.cli", *words], timeout=120)
    second = json.loads(output)
    assert 0 < second["resumed"] < 100
    assert second["final"] == first["final"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"vary": {"tua": [1]}}, "Did you mean 'tau'"),
        ({"vary": {"tau": []}}, "list of finite numbers"),
        ({"vary": {"tau": (np.nan, 1)}}, "list of finite numbers"),
        ({"vary": {}}, "Nothing is varied"),
        ({"vary": {"tau": Uniform(1, 2)}}, "draws"),
        ({"vary": {"tau": range(10**12)}}, "limit of 10,000,000"),
        ({"vary": dict.fromkeys("ux", range(10**4))}, "limit of 10,000,000"),
        ({"vary": dict.fromkeys("ux", range(3000)), "statistics": ["min", "max"]}, "record="),
        ({"vary": {"tau": [1]}, "statistics": ["median"]}, "no statistic 'median'"),
        ({"vary": {"tau": [1]}, "statistics": ["iae"]}, "reference"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(InputError, match=words):
        sweep(LAG, until=1, **options)


def test_a_grid_of_equal_ratios_gets_a_logarithmic_axis():
    panel = sweep(LAG, until=1, vary={"tau": [0.1, 1, 10], "u": [1, 2, 3]}).plot().axes[0]
    assert (panel.get_xscale(), panel.get_yscale()) == ("log", "linear")
    assert panel.get_xlim() == pytest.approx((10**-1.5, 10**1.5))
    assert panel.get_ylim() == pytest.approx((0.5, 3.5))
