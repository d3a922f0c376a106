import math
import shutil
import subprocess
import zipfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from symloop.analysis import linearize
from symloop.codegen import export
from symloop.design import feedback_linearization
from symloop.experiments import simulate
from symloop.studies import plant_names
from symloop.symbolic import Equation, ExportError, Model, SymloopWarning, Variable
from symloop.symbolic.discretize import discretize

fmpy = pytest.importorskip("fmpy")
from fmpy.fmi1 import FMICallException  # noqa: E402
from fmpy.simulation import instantiate_fmu  # noqa: E402
from fmpy.validation import validate_fmu  # noqa: E402

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
VERSIONS = pytest.mark.parametrize("version", [2, 3])
HOSTILE = 'a */ """ <script> & -- %s #1# \x01'
PULSED = Model(
    "pulsed " + HOSTILE,
    description=HOSTILE,
    parameters={"int": Variable(2, unit="bar", doc=HOSTILE), "time": Variable(3, unit=HOSTILE)},
    states={"θ": Variable(1, unit="degC"), "count": 0, "wave": 0},
    inputs={"u": Variable(0, min=-1, unit="kg/h")},
    dynamics={
        "θ": "-int*θ + u",
        "count": "where(time < t < time + 1e-3, 1000, 0) + where(sin(2*pi*t) > 0.999, 1, 0)",
        "wave": "cos(t)",
    },
    outputs={"θ": "θ", "u": "u", "y": Equation("count + u*θ^2", doc=HOSTILE), "w": "wave"},
)


def built(model, folder, version=2):
    (path,) = export(model, folder, "fmu", fmi_version=version).files
    assert validate_fmu(str(path)) == []
    return str(path)


@pytest.fixture(scope="module", params=[2, 3])
def pulsed(request, tmp_path_factory):
    return built(PULSED, tmp_path_factory.mktemp("pulsed"), request.param)


class Driver:
    """One Co-Simulation instance of either version, addressed by name."""

    def __init__(self, folder, starts):
        description = fmpy.read_model_description(folder)
        self.fmu = instantiate_fmu(folder, description, "CoSimulation")
        self.references = {v.name: v.valueReference for v in description.modelVariables}
        self.is_old = description.fmiVersion == "2.0"
        self.set(**starts)
        if self.is_old:
            self.fmu.setupExperiment(startTime=0)
        self.fmu.enterInitializationMode()
        self.fmu.exitInitializationMode()

    def chosen(self, names):
        return [self.references[name] for name in names]

    def set(self, **values):
        setter = self.fmu.setReal if self.is_old else self.fmu.setFloat64
        setter(self.chosen(values), list(values.values()))

    def get(self, *names):
        getter = self.fmu.getReal if self.is_old else self.fmu.getFloat64
        return dict(zip(names, getter(self.chosen(names)), strict=True))


@contextmanager
def running(path, **starts):
    folder = fmpy.extract(path, Path(path).with_suffix("")) if Path(path).is_file() else path
    driver = Driver(str(folder), starts)
    yield driver
    driver.fmu.freeInstance()


@pytest.mark.parametrize("name", plant_names())
def test_every_built_in_plant_validates_and_matches_our_simulation(name, case, tmp_path):
    model = case(name).with_values({"Z": 0.2} if "Z" in case(name).inputs else {})
    until = 200 * model.sample_time if model.is_discrete else {"riser_field": 1500}.get(name, 5)
    expected = simulate(model, until=until, tolerance=1e-10).final
    path = built(model, tmp_path)
    for kind in ["CoSimulation"] if model.is_discrete else ["CoSimulation", "ModelExchange"]:
        names = [*model.states, *(name for name in model.outputs if name not in model.variables)]
        result = fmpy.simulate_fmu(
            path,
            fmi_type=kind,
            stop_time=until,
            output_interval=until / 200,
            output=names,
            relative_tolerance=1e-10,
        )
        final = {name: result[name][-1] for name in names}
        assert final == pytest.approx({n: expected[n] for n in names}, rel=1e-4, abs=1e-7), kind


def test_names_text_and_units_survive(pulsed):
    description = fmpy.read_model_description(pulsed)
    variables = {variable.name: variable for variable in description.modelVariables}
    assert description.description == variables["int"].description == HOSTILE[:-2]
    assert [variables[name].causality for name in ("t", "θ", "u", "u_out")] == [
        "independent",
        "output",
        "input",
        "output",
    ]
    units = {unit.name: unit.baseUnit for unit in description.unitDefinitions}
    assert (units["bar"].kg, units["bar"].m, units["bar"].s, units["bar"].factor) == (
        1,
        -1,
        -2,
        1e5,
    )
    assert units["kg/h"].factor == pytest.approx(1 / 3600)
    assert (units["degC"].K, units["degC"].offset) == (1, 273.15)


def test_one_long_step_misses_no_pulse(pulsed):
    with running(pulsed, int=0.5) as driver:
        driver.fmu.doStep(0, 10)
        share_above = math.acos(0.999) / math.pi
        expected = {"θ": math.exp(-5), "y": 1 + 10 * share_above, "w": math.sin(10)}
        assert driver.get("θ", "y", "w") == pytest.approx(expected, rel=1e-6)


@VERSIONS
def test_model_exchange_stops_at_a_pulse(version, tmp_path):
    model = Model(states={"x": 0}, dynamics={"x": "where(3 < t < 3.001, 1000, 0)"})
    path = built(model, tmp_path, version)
    result = fmpy.simulate_fmu(
        path, fmi_type="ModelExchange", stop_time=10, output_interval=5, output=["x"]
    )
    assert result["x"][-1] == pytest.approx(1, rel=1e-3)


def test_two_instances_and_a_snapshot_are_independent(pulsed):
    with running(pulsed, int=1) as slow, running(Path(pulsed).with_suffix(""), int=3) as fast:
        snapshot = slow.fmu.getFMUState()
        for driver in (slow, fast):
            driver.fmu.doStep(0, 1)
        assert [d.get("θ")["θ"] for d in (slow, fast)] == pytest.approx(np.exp([-1, -3]))
        copy = fast.fmu.deserializeFMUState(slow.fmu.serializeFMUState(snapshot))
        fast.fmu.setFMUState(copy)
        fast.fmu.doStep(0, 2)
        assert fast.get("θ")["θ"] == pytest.approx(math.exp(-2))


@pytest.mark.parametrize(
    "mistake",
    [
        lambda driver: driver.set(y=1),
        lambda driver: driver.set(count=1),
        lambda driver: driver.fmu.doStep(5, 1),
        lambda driver: driver.fmu.exitInitializationMode(),
        lambda driver: driver.fmu.setTime(1),
        lambda driver: (driver.set(u=math.nan), driver.fmu.doStep(0, 1)),
    ],
)
def test_calls_out_of_sequence_and_undefined_runs_are_errors(pulsed, mistake):
    with running(pulsed) as driver, pytest.raises((FMICallException, AttributeError)):
        mistake(driver)


def test_directional_derivatives_are_the_jacobians(case, tmp_path):
    riser = case("riser_field")
    exact = linearize(riser, trim=False)
    direction = np.array([1, -2, 3, 0.5, 0.01])
    with running(built(riser, tmp_path, 3)) as driver:
        unknowns = driver.chosen([*(f"der({name})" for name in riser.states), *riser.outputs])
        found = driver.fmu.getDirectionalDerivative(
            unknowns, driver.chosen([*riser.states, "Z"]), list(direction)
        )
    expected = np.block([[exact.A, exact.B], [exact.C, exact.D]]) @ direction
    assert found == pytest.approx(expected, rel=1e-8)


@VERSIONS
def test_a_plant_and_a_controller_fmu_close_the_loop_as_we_do(version, case, tmp_path):
    joint, period = case("flexible_joint"), 0.002
    law = discretize(feedback_linearization(joint, bandwidth=15, integral=True), period)
    law = law.with_values(angle_ref=0.6)
    expected = simulate(joint, controller=law, until=0.5).final["angle"]
    with (
        running(built(joint, tmp_path, version)) as plant,
        running(built(law, tmp_path, version)) as controller,
    ):
        for sample in range(250):
            controller.set(**plant.get(*joint.states))
            plant.set(**controller.get("tau"))
            for driver in (plant, controller):
                driver.fmu.doStep(sample * period, period)
        assert plant.get("angle")["angle"] == pytest.approx(expected, rel=1e-6)
    assert abs(expected - joint.values["q1"]) > 0.1


def test_a_sampled_model_holds_between_samples_and_over_bad_input(tmp_path):
    counter = Model(
        sample_time=1,
        states={"n": 0},
        inputs={"u": 1},
        dynamics={"n": "n + u"},
        outputs={"y": "n + 10*u"},
    )
    with running(built(counter, tmp_path), n=100) as driver:
        driver.fmu.doStep(0, 2.5)
        driver.set(u=math.nan)
        assert driver.get("n", "y") == {"n": 102, "y": 112}
        driver.fmu.doStep(2.5, 1.5)
        driver.set(u=2)
        assert driver.get("n", "y") == {"n": 103, "y": 123}


@VERSIONS
@pytest.mark.parametrize(
    "model",
    [PULSED, PULSED.replace(sample_time=0.1), Model(outputs={"y": "t"})],
    ids=["continuous", "discrete", "static"],
)
def test_sources_are_clean_against_the_standards_own_headers(model, version, tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    with pytest.warns(SymloopWarning, match="sources but no binary"):
        zipfile.ZipFile(built(model, tmp_path, version)).extractall(tmp_path)
    headers = Path(fmpy.__file__).parent / "c-code"
    flags = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror", "-fsyntax-only"]
    done = subprocess.run(
        ["cc", *flags, f"-I{headers}", *tmp_path.glob("sources/*.c")],
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "")


def test_only_our_own_unchanged_fmu_is_replaced(tmp_path):
    model = Model(outputs={"y": "t"})
    first = Path(built(model, tmp_path)).read_bytes()
    assert Path(built(model, tmp_path)).read_bytes() == first
    with zipfile.ZipFile(tmp_path / "model.fmu", "a") as archive:
        archive.writestr("documentation/index.html", "mine")
    with pytest.raises(ExportError, match="edited"):
        export(model, tmp_path, "fmu")
    with pytest.raises(ExportError, match="double precision"):
        export(model, tmp_path, "fmu", precision="single")
