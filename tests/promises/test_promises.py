import importlib
import runpy
import tomllib
from pathlib import Path

import pytest

from symloop.symbolic import evaluate, load

HERE = Path(__file__).parent


def test_no_public_name_flag_json_key_or_c_signature_has_gone():
    interface = runpy.run_path(str(HERE / "interface.py"))
    promised, facts = interface["promised"](), interface["facts"]()
    assert sorted(promised - facts) == []
    assert sorted(facts - promised) == [], "new: run tests/promises/interface.py to promise it"


def test_a_format_1_plant_opens_whole():
    plant = load(HERE / "format1_plant.toml")
    assert plant.values == {"area": 2, "k": 0.1, "ρ": 1000, "h": 4, "opening": 0.5, "q_in": 0.1}
    area = plant.parameters["area"]
    assert (area.min, area.max, area.unit, area.doc) == (0, 10, "m^2", "cross-section")
    rate = evaluate(plant.with_values(h=6.25)).dynamics["h"]
    assert rate == pytest.approx((0.1 - 0.1 * 0.5 * 2.5 - 0.1 * 0.125) / 2)


def test_a_format_1_law_opens_whole():
    path = HERE / "format1_law.toml"
    law = load(path)
    assert tomllib.loads(law.to_toml()) | {"format": 1} == tomllib.loads(path.read_text("utf-8"))
    result = evaluate(law.with_values(level_ref=5))
    # The level is to rise at twice the bandwidth: (q_in - area*0.02)/(k*sqrt(h)).
    assert result.outputs == {"opening": pytest.approx(0.3)}
    assert result.dynamics == {"level_integral": pytest.approx(-0.5)}


def test_each_public_name_still_imports_from_the_module_that_was_released_with_it():
    for line in (HERE / "module_paths.txt").read_text(encoding="utf-8").splitlines():
        module, name = line.split()
        assert hasattr(importlib.import_module(module), name), line


def test_each_moved_module_leads_to_modules_that_exist():
    moved = tomllib.loads((HERE.parents[1] / "api/moved.toml").read_text(encoding="utf-8"))
    for path in moved:
        assert importlib.import_module(f"symloop.{path}").__all__, path
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("symloop.runtime.never_released")
