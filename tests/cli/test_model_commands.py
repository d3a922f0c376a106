import subprocess
import sys
from pathlib import Path

import pytest
import typer

from symloop.cli.main import build_app

MODELS = Path(__file__).parents[1] / "models"
SCRIPT = """
from symloop.symbolic import Model
print("chatter")
slow = Model(states={"x": 2}, dynamics={"x": "-x"})
fast = slow.replace(dynamics={"x": "-10*x"})
"""


def test_eval_with_names_that_other_tools_reserve(cli):
    answer = cli("eval", MODELS / "awkward_names.toml", "--set", "ρ=8/2", "--json").json
    expected = {"I": 0.5 + 3 / 7, "S": 0.85 - 1.5 * 2 ** (1 / 3), "θ": 0.4375}
    assert answer["dynamics"] == pytest.approx(expected)
    assert answer["outputs"] == {"int": 1.5}


def test_a_built_in_model_is_listed_and_can_be_saved_for_editing(cli, tmp_path):
    assert "quadruple_tank" in [model["name"] for model in cli("models", "--json").json["models"]]
    cli("show", "quadruple_tank", "--set", "h1=9", "--out", tmp_path / "mine.toml")
    assert cli("eval", tmp_path / "mine.toml", "--json").json["outputs"]["y1"] == 4.5


def test_a_python_file_is_a_model_source(cli, tmp_path):
    script = tmp_path / "plants.py"
    script.write_text(SCRIPT)
    assert cli("eval", f"{script}:fast", "--json").json["dynamics"] == {"x": -20}
    assert "slow, fast" in cli("eval", script).err
    script.write_text(SCRIPT + "1/0")
    run = cli("eval", script)
    assert run.code == 2
    assert "line 6: ZeroDivisionError" in run.err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([MODELS / "bad/typo.toml"], ["typo.toml", "[dynamics] level", "'levle'", "mean 'level'"]),
        ([MODELS / "bad/cycle.toml"], ["flow", "head", "cycle"]),
        ([MODELS / "bad/no_equation.toml"], ["level", "no equation"]),
        ([MODELS / "bad/not_math.toml"], ["'print' is not a known function"]),
        (["riser_feild"], ["'riser_field'"]),
        (["riser_field", "--set", "z=0.3"], ["'Z'"]),
        (["riser_field", "--set", "Z=1.5"], ["Z", "above its max"]),
        (["riser_field", "--set", "Z=nan"], ["not a finite number"]),
        (["riser_field", "--set", "Z"], ["NAME=VALUE"]),
        (["riser_field", "--outputs", "Pin"], ["'P_in'"]),
    ],
)
def test_mistakes_exit_2_with_a_plain_message(cli, arguments, words):
    run = cli("eval", *arguments, "--json")
    assert (run.code, run.out) == (2, "")
    assert all(word in run.err for word in words), run.err


def test_a_plant_is_not_overwritten_by_its_linear_model(cli, case, tmp_path):
    case("quadruple_tank").save(path := tmp_path / "plant.toml")
    before = path.read_bytes()
    run = cli("linearize", path, "--out", path)
    assert (run.code, path.read_bytes()) == (2, before)
    assert "would overwrite the plant" in run.err


def test_help_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "symloop.cli", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "sympy", "casadi", "scipy", "matplotlib", "control", "flint"}


@pytest.mark.parametrize(("words", "other"), [("trim", "sweep"), ("design high-gain", "lqr")])
def test_a_command_is_built_without_the_others(words, other):
    group = typer.main.get_command(build_app(words.split()))
    names = {*group.commands, *group.commands["design"].commands}
    assert words.split()[-1] in names
    assert other not in names
