import csv

import numpy as np
import pytest
from scipy.signal import lfilter

from symloop.data import read_csv, write_csv
from symloop.studies import Study, plant, run_study
from symloop.studies.band import synthetic
from symloop.symbolic import InputError, evaluate

STEP, SAMPLES = 6, 1200
RISE = STEP / (6.16 * 60)  # metres a sample for each m^3/min of excess inflow
PER_METRE = 8.5 / 2.8  # m^3/min for each metre, at a gain of 1 %/%


def by_words(result, words):
    (claim,) = (claim for claim in result.claims if words in claim.claim)
    return claim


@pytest.fixture(scope="module")
def gentle(tmp_path_factory):
    """A user's file, in other units and from a later hour. The level never leaves the band."""
    folder = tmp_path_factory.mktemp("band")
    time = STEP * np.arange(SAMPLES + 1)
    excess = 0.3 * np.sin(2 * np.pi * time / 480)
    write_csv(folder / "in.csv", {"time [s]": time + 3600, "Inflow [m^3/h]": 60 * (5 + excess)})
    result = run_study("band", folder, data=folder / "in.csv")
    return result, read_csv(folder / "series.csv"), excess, folder


def level_under(numerator, denominator, excess):
    """The sampled loop's level, for a law from level to outflow given in powers of 1/z."""
    size = len(denominator) + 1
    lagged = np.pad([0, *numerator], (0, size - len(numerator) - 1))
    closed = np.convolve([1, -1], denominator) + RISE * lagged
    mean_excess = (excess[:-1] + excess[1:]) / 2
    return 1.3 + lfilter(RISE * np.array([0, *denominator]), closed, mean_excess)


def test_the_tank_rests_at_table_1():
    at_rest = evaluate(plant("surge_tank"))
    assert at_rest.dynamics["h"] == pytest.approx(0, abs=1e-15)
    assert dict(at_rest.outputs) == pytest.approx({"level": 1.3, "outflow": 5})


def test_operator_pi_is_the_tustin_form_of_table_2(gentle):
    _, series, excess, _ = gentle
    half = STEP / (2 * 100)
    expected = level_under(0.67 * PER_METRE * np.array([1 + half, half - 1]), [1, -1], excess)
    assert series["operator PI level"] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("law", "gain"),
    [("band", 0.48), ("BAL", 0.48), ("BAME", 0.48), ("BACR", 0.48), ("BAME always boosted", 0.96)],
)
def test_inside_the_band_each_law_is_equation_12(gentle, law, gain):
    _, series, excess, _ = gentle
    expected = level_under([gain * PER_METRE], [1, *[-1 / 100] * 100], excess)
    assert series[f"{law} level"] == pytest.approx(expected, abs=1e-6)


def test_the_measures_are_those_of_the_series(gentle):
    _, series, _, folder = gentle
    with (folder / "measures.csv").open() as file:
        row = next(row for row in csv.reader(file) if row[0] == "band")
    error, outflow = series["band level"] - 1.3, series["band outflow"]
    expected = [STEP * np.abs(error).sum(), np.abs(error).max(), error.var(), outflow.var()]
    assert list(map(float, row[1:])) == pytest.approx(expected, rel=0.01)


def test_verdicts_follow_the_run(gentle):
    result = gentle[0]
    assert by_words(result, "inside the band").ours == 100
    assert by_words(result, "smooths the outflow").holds
    cut = by_words(result, "cuts the IAE")
    assert cut.ours == pytest.approx(0, abs=1e-6)
    assert not cut.holds
    volume = by_words(result, "Volume")
    assert (volume.ours, volume.holds) == (pytest.approx(6.16 * 0.6), False)
    assert not any("synthetic" in note for note in result.notes)


def test_the_synthetic_inflow_is_seeded_and_declared(tmp_path):
    study, times = Study(tmp_path), np.arange(0, 42000, STEP)
    (first, until), (second, _) = synthetic(study), synthetic(study)
    assert until == 12 * 3600
    assert np.array_equal(first.at(times, 5), second.at(times, 5))
    assert first.at(times, 5).mean() == pytest.approx(5, abs=0.02)
    assert "synthetic" in study.notes[0]


def test_command(cli, tmp_path):
    claims = cli("study", "band", "--short", "--out", tmp_path, "--json").json["claims"]
    assert [claim["paper"] for claim in claims if "BAME cuts" in claim["claim"]] == [31, 47, 55]
    assert {"overview", "band", "adaptive"} == {path.stem for path in tmp_path.glob("*.png")}
    assert len(list(tmp_path.glob("controllers/*/*.toml"))) == 6


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,feed\n0,5\n3600,6\n", "Head them with"),
        ("time,valve\n0,0.5\n3600,0.6\n", "column inflow"),
        ("time,inflow\n0,5\n60,6\n", "20 minutes"),
        ("time,inflow\n0,5\n3600,5\n", "varying"),
        ("time,inflow\n0,300\n3600,360\n", "state it in the header"),
    ],
)
def test_unusable_files_are_refused(tmp_path, text, words):
    (tmp_path / "in.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        run_study("band", tmp_path, data=tmp_path / "in.csv")
