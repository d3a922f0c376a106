from pathlib import Path

import numpy as np
import pytest
from loop_models import INVERSE, LAG

from symloop.data.csv_reader import read_csv


@pytest.fixture
def run(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    LAG.save("lag.toml")
    INVERSE.save("law.toml")
    INVERSE.with_values(K=4).save("fast.toml")
    Path("u.csv").write_text("Time;U\n0;0\n1;Bad\n2;2,0\n")

    def run(line):
        command, *words = line.split()
        return cli(command, "lag.toml", *words)

    return run


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("", 1 - np.exp(-1)),
        ("--method cvodes --tolerance 1e-10", 1 - np.exp(-1)),
        ("--max-step 0.1 --absolute-tolerance 1e-12", 1 - np.exp(-1)),
        ("--controller law.toml --set y_ref=3 --set K=0.5", 3 * (1 - np.exp(-1))),
        ("--controller law.toml --set tau=1", 1 - np.exp(-4)),
        ("--controller law.toml --set controller.tau=1", 1 - np.exp(-1)),
        ("--controller law.toml --set u=0 --switch-on 1.5", 1 - np.exp(-0.5)),
        ("--controller law.toml --sample-time 2", 2 * (1 - np.exp(-1))),
        ("--controller law.toml --sample-time inverse=2", 2 * (1 - np.exp(-1))),
        ("--controller law.toml --noise y=step(by=0.5)", 0.75 * (1 - np.exp(-2))),
        ("--set u=0 --signal u=step(to=1) --delay u=1", 1 - np.exp(-0.5)),
        ("--set u=0 --signal u=step(to=1)+pulse(amplitude=-1,width=1)", 1 - np.exp(-0.5)),
        ("--set u=0 --signal u=step(to=1) --lag u=2", 1 - 2 * np.exp(-1)),
        ("--set u=0 --signal u=step(to=9) --rate u=1", 2 * np.exp(-1)),
        ("--set u=0 --signal u=ramp(to=4,duration=4)", 2 * np.exp(-1)),
        ("--signal u=slope*t --parameter slope=1", 2 * np.exp(-1)),
        ("--limit u=0:0.5", 0.5 * (1 - np.exp(-1))),
        ("--input u.csv --csv gaps=interpolate", 2 * np.exp(-1)),
        ("--input u.csv --csv gaps=hold --hold", 0),
    ],
)
def test_each_option_of_simulate_changes_the_run_as_theory_says(run, options, expected):
    final = run(f"simulate --until 2 --json {options}").json["final"]
    assert final["y"] == pytest.approx(expected, abs=1e-6)


def test_noise_follows_the_seed(run):
    line = "simulate --until 2 --json --controller law.toml --sample-time 0.1 --noise y=0.1 --seed"
    first, again, other = (run(f"{line} {seed}").json["final"] for seed in (1, 1, 2))
    assert first == again != other


def test_simulate_saves_data_and_a_plot_and_prints_metrics(run):
    done = run("simulate --until 9 --controller law.toml --out a.csv --plot a.svg --points 10")
    assert "settling time" in done.out
    assert read_csv("a.csv")["y"] == pytest.approx(1 - np.exp(-np.arange(10)), abs=1e-6)
    assert "u [bar]" in Path("a.svg").read_text()


def test_compare(run):
    found = run(
        "compare --until 30 --controller law.toml --controller fast.toml --open-loop --json"
    )
    errors = {label: one["iae"]["y"] for label, one in found.json["metrics"].items()}
    assert errors == pytest.approx({"open loop": 2, "law": 1, "fast": 0.25}, rel=1e-5)


def test_sweep(run):
    found = run("sweep --until 2 --vary tau=log:1:4:3 --vary u=1,2 --out a.csv --json").json
    assert (found["runs"], found["failed"], found["out"]) == (6, 0, "a.csv")
    expected = np.outer(1 - np.exp(-2 / np.array([1, 2, 4])), [1, 2]).ravel()
    assert found["final"]["y"] == pytest.approx(expected, rel=1e-6)
    assert "0.632121" in run("sweep --until 2 --vary tau=1:3:3").out
    assert "median" in run("sweep --until 2 --vary tau=uniform:1:3 --draws 50").out


def test_envelope(run):
    found = run("envelope --until 2 --vary tau=2 --vary u=0:3:4 --constraint y<1 --json").json
    edge = {"point": [2, pytest.approx(1 / (1 - np.exp(-1)), abs=3e-3)], "constraint": "y < 1"}
    assert found["boundary"] == [edge]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("simulate --input u.csv", "row 3"),
        ("simulate --input u.csv --csv gaps=hold --out u.csv", "overwrite"),
        ("simulate --input u.csv --csv gaps=hold --signal u=1", "two signals"),
        ("simulate --signal u=step(1)", "by name"),
        ("simulate --signal u=square(amplitude=1)", "period= is missing"),
        ("simulate --signal u=2*step(to=1)", "sum of shapes"),
        ("simulate --controller law.toml --sample-time invers=1", "Did you mean 'inverse'"),
        ("simulate --plot a.doc", "png"),
        ("compare", "--controller"),
        ("sweep --vary tau=1:2", "NAME=FROM:TO:COUNT"),
        ("sweep --vary tau=1:2:0.5", "whole number"),
        ("sweep --vary tau=1:2:1e12", "limit"),
        ("sweep --vary tau=log:0:1:3", "zero"),
        ("envelope --vary tau=1:2:3 --constraint y<1", "exactly two"),
    ],
)
def test_mistakes_exit_2_with_a_way_forward(run, line, words):
    done = run(f"{line} --until 2")
    assert (done.code, done.out) == (2, "")
    assert words in done.err


def test_times_may_be_arithmetic(run):
    line = "simulate --json --controller law.toml"
    written = run(f"{line} --until 1/2 --switch-on 1/4 --measure-from 1/8").json
    assert written == run(f"{line} --until 0.5 --switch-on 0.25 --measure-from 0.125").json
    assert "--until: 'soon' is not a finite number" in run(f"{line} --until soon").err
