import ctypes
import math
import platform
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from contextlib import contextmanager
from pathlib import Path

import casadi
import numpy as np
import pytest

from symloop.analysis import linearize
from symloop.codegen import export
from symloop.codegen.fmu.platforms import platform_folder
from symloop.design import feedback_linearization
from symloop.experiments import simulate
from symloop.studies import plant_names
from symloop.symbolic import Equation, ExportError, Model, SymloopWarning, Variable
from symloop.symbolic.discretize import discretize

fmpy = pytest.importorskip("fmpy")
from fmpy.fmi1 import FMICallException  # noqa: E402
from fmpy.simulation import instantiate_fmu  # noqa: E402
from fmpy.validation import validate_fmu  # noqa: E402

pytestmark = [
    pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler"),
    pytest.mark.filterwarnings("ignore:the FMU's time counts as seconds"),
]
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
TANK = Model(
    "tank",
    parameters={"k": 1, "n": 2, "opens": 3},
    states={"h": 1},
    inputs={"q": 0},
    definitions={"is_open": "t > opens"},
    dynamics={"h": "q - k*sqrt(h)"},
    outputs={
        "flow": "k*sqrt(h)",
        "y": "(q - 1)^n + k*sin(t)",
        "lamp": "where(is_open, 1, 0) + sign(t - opens) + where(t < opens, sqrt(opens - t), 0)",
    },
)


def built(model, folder, version=2):
    (path,) = export(model, folder, "fmu", fmi_version=version).files
    assert validate_fmu(str(path)) == []
    return str(path)


@pytest.fixture(scope="module", params=[2, 3])
def pulsed(request, tmp_path_factory):
    return built(PULSED, tmp_path_factory.mktemp("pulsed"), request.param)


@pytest.fixture(scope="module", params=[2, 3])
def tank(request, tmp_path_factory):
    return built(TANK, tmp_path_factory.mktemp("tank"), request.param)


class Driver:
    """One instance of either version, addressed by name."""

    def __init__(self, folder, starts, kind, **options):
        description = fmpy.read_model_description(folder)
        self.fmu = instantiate_fmu(folder, description, kind, **options)
        self.references = {v.name: v.valueReference for v in description.modelVariables}
        self.indicator_count = description.numberOfEventIndicators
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

    def event(self):
        self.fmu.enterEventMode()
        (self.fmu.newDiscreteStates if self.is_old else self.fmu.updateDiscreteStates)()
        self.fmu.enterContinuousTimeMode()

    def indicators(self):
        count = self.indicator_count
        values = (ctypes.c_double * count)()
        self.fmu.getEventIndicators(values, count)
        return np.array(values)


@contextmanager
def running(path, kind="CoSimulation", options=(), **starts):
    folder = Path(path).with_suffix("")
    if not folder.exists():  # overwriting a loaded library would crash the process
        fmpy.extract(path, folder)
    driver = Driver(str(folder), starts, kind, **dict(options))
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


def test_co_simulation_sticks_sees_a_crank_and_stops_at_a_pole(tmp_path):
    rates = {
        "x": "v",
        "v": "-x - 0.5*sign(v)",
        "angle": "2*pi",
        "volume": "max(sin(angle) - 0.8, 0)",
        "y": "1e-9/(t - 105)",
    }
    model = Model(states=dict.fromkeys(rates, 0) | {"x": 3.3, "y": 1}, dynamics=rates)
    with running(built(model, tmp_path)) as driver:
        for start in range(0, 100, 10):
            driver.fmu.doStep(start, 10)
        volume = 100 * (0.6 - 0.8 * math.acos(0.8)) / math.pi
        expected = {"x": -0.3, "v": 0, "volume": volume}
        assert driver.get(*expected) == pytest.approx(expected, rel=1e-5, abs=0)
        with pytest.raises(FMICallException):
            driver.fmu.doStep(100, 10)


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
    with running(pulsed, int=1) as slow, running(pulsed, int=3) as fast:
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
            controller.fmu.doStep(sample * period, period)
            plant.set(**controller.get("tau"))
            plant.fmu.doStep(sample * period, period)
        assert plant.get("angle")["angle"] == pytest.approx(expected, rel=1e-6)
    assert abs(expected - joint.values["q1"]) > 0.1


@VERSIONS
def test_a_sampled_derivative_survives_set_step_get(version, tmp_path):
    law = Model(
        sample_time=0.1,
        states={"last": 0},
        inputs={"e": 0},
        dynamics={"last": "e"},
        outputs={"y": "(e - last)/0.1", "remembered": "last"},
    )
    ramp = np.array([(0, 0), (10, 10)], dtype=[("time", float), ("e", float)])
    path = built(law, tmp_path, version)
    result = fmpy.simulate_fmu(path, stop_time=0.6, output_interval=0.1, input=ramp)
    assert result["y"] == pytest.approx([0, 0, 1, 1, 1, 1, 1])
    assert result["remembered"] == pytest.approx([0, 0, 0.1, 0.2, 0.3, 0.4, 0.5])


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
        assert driver.get("n", "y") == {"n": 102, "y": 112}
        driver.set(u=math.nan)
        driver.fmu.doStep(2.5, 1.5)
        assert driver.get("n", "y") == {"n": 103, "y": 112}
        driver.set(u=2)
        assert driver.get("y") == {"y": 123}  # for a master that asks before it steps
        driver.fmu.doStep(4, 0.5)
        assert driver.get("n", "y") == {"n": 103, "y": 123}


def test_dependencies_name_all_that_the_version_counts_as_known(tank):
    description = fmpy.read_model_description(tank)

    def reads(unknowns):
        return {u.variable.name: {known.name for known in u.dependencies} for u in unknowns}

    full = {"flow": {"k", "h"}, "y": {"time", "k", "n", "q"}, "lamp": {"time", "opens"}}
    hidden = set(TANK.parameters) if description.fmiVersion == "2.0" else set()
    assert reads(description.outputs) == {name: known - hidden for name, known in full.items()}
    assert reads(description.initialUnknowns) == full | {"der(h)": {"k", "h", "q"}}


def test_derivatives_by_parameters_and_time(tank):
    with running(tank, h=4, k=3) as driver:

        def slopes(known):
            unknowns = driver.chosen(["der(h)", "y"])
            return driver.fmu.getDirectionalDerivative(unknowns, driver.chosen([known]), [1.0])

        assert (slopes("k"), slopes("time"), slopes("q")) == ([-2, 0], [0, 3], [1, -2])
        with pytest.raises(FMICallException, match="discard"):
            slopes("n")  # of a negative base
        driver.set(q=3, k=5)
        assert slopes("n") == pytest.approx([0, 4 * math.log(2)])
        assert slopes("h") == [-5 / 4, 0]


@pytest.mark.parametrize("event_time", [3, 3 + 1e-9])
def test_a_relation_on_time_changes_only_at_its_event(tank, event_time):
    with running(tank, "ModelExchange") as driver:
        driver.event()
        before = driver.indicators()
        driver.fmu.setTime(3.5)
        assert driver.get("lamp") == {"lamp": -1}
        driver.fmu.setTime(event_time)
        assert min(before * driver.indicators()) < 0
        driver.event()
        after = driver.indicators()
        driver.fmu.setTime(3.5)
        assert driver.get("lamp") == {"lamp": 2}
        assert min(after * driver.indicators()) > 0


@pytest.mark.parametrize("kind", ["CoSimulation", "ModelExchange"])
def test_a_tank_may_run_empty_but_not_be_pumped_below_empty(tank, kind):
    run = {"fmi_type": kind, "stop_time": 4, "output_interval": 0.5, "record_events": False}
    result = fmpy.simulate_fmu(tank, **run)
    assert result["flow"] == pytest.approx(np.maximum(1 - result["time"] / 2, 0), abs=2e-3)
    assert result["lamp"][-1] == 2
    with pytest.raises(FMICallException, match="error"):
        fmpy.simulate_fmu(tank, start_values={"q": -1}, **run)


@pytest.mark.parametrize(
    ("at_first", "later", "is_logged"),
    [
        (False, None, False),
        (True, None, True),
        (True, (False, []), False),
        (True, (False, ["logStatusWarning"]), True),
        (False, (True, ["logStatusError"]), True),
    ],
)
def test_logging_can_be_turned_on_and_off(tank, capfd, at_first, later, is_logged):
    with running(tank, options={"debug_logging": at_first}) as driver:
        if later:
            driver.fmu.setDebugLogging(*later)
        with pytest.raises(FMICallException):
            driver.fmu.doStep(5, 1)
    assert ("must begin where" in capfd.readouterr().out) == is_logged


def test_casadi_imports_it(tank):
    imported = casadi.DaeBuilder("tank", str(fmpy.extract(tank, Path(tank).parent / "casadi")))
    rate = imported.create("rate", ["x", "u"], ["ode"])
    assert float(rate(4, 1)) == -1
    assert [float(slope) for slope in rate.jacobian()(4, 1, 0)] == [-0.25, 1]


def test_angles_offsets_and_the_unit_of_time(tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    units = {"a": "deg", "f": "Hz", "n": "rpm", "T": "deg C", "dT": "°F", "p": "barg", "g": "Sm3"}
    model = Model(
        parameters={name: Variable(1, unit=unit) for name, unit in units.items()},
        states={"V": Variable(0, unit="m3")},
        inputs={"q": Variable(1, unit="m3/h")},
        dynamics={"V": "q"},
    )
    with pytest.warns(SymloopWarning) as warned:
        path = built(model, tmp_path)
    description = fmpy.read_model_description(path)
    assert "time is in h" in str(warned[0].message)
    variables = {variable.name: variable for variable in description.modelVariables}
    defined = {unit.name: unit.baseUnit for unit in description.unitDefinitions}
    assert defined[variables["g"].unit] is None
    text = zipfile.ZipFile(path).read("modelDescription.xml").decode()
    assert text.count("relativeQuantity") == text.count('unit="°F" relativeQuantity="true"') == 1
    expected = {  # rad, s, factor and offset, as in the standard's table of examples
        "a": (1, 0, math.pi / 180, 0),
        "f": (1, -1, 2 * math.pi, 0),
        "n": (1, -1, math.pi / 30, 0),
        "T": (0, 0, 1, 273.15),
        "dT": (0, 0, 5 / 9, 255.3722222222222),
        "p": (0, -2, 1e5, 101325),
        "time": (0, 1, 3600, 0),
    }
    for name, meaning in expected.items():
        base = defined[variables[name].unit]
        assert (base.rad, base.s, base.factor, base.offset) == pytest.approx(meaning), name


@pytest.mark.parametrize(
    ("system", "machine", "bits", "folders"),
    [
        ("Linux", "x86_64", 64, ["linux64", "x86_64-linux"]),
        ("Linux", "x86_64", 32, ["linux32", "x86-linux"]),
        ("Linux", "i686", 32, ["linux32", "x86-linux"]),
        ("Linux", "armv7l", 32, ["aarch32-linux"] * 2),
        ("Linux", "ppc64le", 64, ["ppc64-linux"] * 2),
        ("Darwin", "arm64", 64, ["aarch64-darwin"] * 2),
        ("Windows", "win-amd64", 64, ["win64", "x86_64-windows"]),
        ("Windows", "win32", 32, ["win32", "x86-windows"]),
        ("Windows", "win-arm64", 64, ["aarch64-windows"] * 2),
    ],
)
def test_platform_folders(monkeypatch, system, machine, bits, folders):
    monkeypatch.setattr(platform, "system", lambda: system)
    monkeypatch.setattr(platform, "machine", lambda: machine)
    monkeypatch.setattr(sysconfig, "get_platform", lambda: machine)
    monkeypatch.setattr(sys, "maxsize", 2 ** (bits - 1) - 1)
    assert [platform_folder(2), platform_folder(3)] == folders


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
