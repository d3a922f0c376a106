import json
import math
import sys
from types import SimpleNamespace

import pytest

from symloop.report.figures import new_figure
from symloop.studies import Study, run_study
from symloop.studies import tolerances as t
from symloop.symbolic import InputError, Model, Variable, load


@pytest.mark.parametrize(
    ("tolerance", "paper", "good", "bad"),
    [
        (t.within(0.5), 15, 15.5, 15.6),
        (t.within(0.1), [1, 1], [1, 1.05], 1),
        (t.within_percent(10), [-10, 1j], [-10.9, 0.05 + 1j], [-10.9, 1.2j]),
        (t.within_percent(10), {"a": 1, "b": 9}, {"b": 9, "a": 1}, {"a": 1, "c": 9}),
        (t.at_most(1), "small", {"a": 1, "b": 0}, {"a": 2, "b": 0}),
        (t.at_most(1), "small", [1], []),
        (t.at_least(1), "large", 1, math.inf),
        (t.between(0, 1), "inside", [0, 1], [0.5, -0.1]),
        (t.exactly(), ["a", "b"], ["a", "b"], ["b", "a"]),
        (t.rising(), "grows", [1, 2], [1, 1]),
        (t.falling(strictly=False), "never grows", [2, 2], [2, 3]),
        (t.Tolerance("anything", lambda *_: True), "any", 0, [0, None]),
        (t.Tolerance("anything", lambda *_: True), "any", 0, math.nan),
    ],
)
def test_a_claim_is_judged_by_its_tolerance(tmp_path, tolerance, paper, good, bad):
    study = Study(tmp_path)
    for ours in (good, bad):
        study.claim("claim", paper=paper, ours=ours, tolerance=tolerance, reason="Because.")
    held, failed = study.claims
    assert (held.holds, held.verdict, held.reason) == (True, "confirmed", "")
    assert (failed.holds, failed.verdict) == (False, "fails")
    assert failed.reason.endswith("Because.")


def test_every_constant_must_name_its_source(tmp_path):
    study = Study(tmp_path)
    marked = {"a": Variable(1, doc="unlike the paper's; fitted"), "b": Variable(2, doc="paper, 3")}
    study.constants_of(Model(parameters=marked))
    assert [constant.source for constant in study.constants] == ["fitted", "paper"]
    with pytest.raises(InputError, match="where c came from"):
        study.constants_of(Model(parameters=marked | {"c": Variable(3, doc="a gain")}))
    with pytest.raises(InputError, match="guessed"):
        study.constant("d", 4, "guessed")


def script(study):
    blow_up = Model(states={"x": 1}, dynamics={"x": "x^2"})  # 1 / (1 - t)
    run = study.simulate("blow-up", blow_up, until=2)
    assert study.stopped["blow-up"].end_time == pytest.approx(1, abs=0.01)
    study.claim("it | rests", paper=0, ours=run and run.final["x"], tolerance=t.within(1))
    gain = study.constant("gain", 2.0, "fitted")
    study.claim("fitted", paper=2, ours=gain, tolerance=t.within(0.1), calibration=True)
    study.claim("data", paper="7", ours=study.data.read_text(), tolerance=t.exactly())
    study.save_plot("plots/empty", new_figure()[0])
    study.save_controller(Model("law", inputs={"y": 0}, outputs={"u": "-2*y"}))


def test_a_study_outlives_a_divergence_and_counts_no_calibration(cli, tmp_path, monkeypatch):
    module = SimpleNamespace(TITLE="A title", DATA="a number", run=script)
    monkeypatch.setitem(sys.modules, "symloop.studies.band", module)
    data, out = tmp_path / "mine.csv", tmp_path / "out"
    data.write_text("7")
    answer = cli("study", "band", "--out", out, "--data", data, "--json").json
    assert answer["counts"] == {"confirmed": 1, "calibration": 1, "fails": 1}
    assert [(c["ours"], c["holds"]) for c in answer["claims"]] == [
        (None, False),
        (2, True),
        ("7", True),
    ]
    assert list(answer["unstable"]) == ["blow-up"]
    assert set(answer["files"]) == {str(path) for path in out.rglob("*") if path.is_file()}
    assert json.loads((out / "study.json").read_text()) == answer
    report = (out / "report.md").read_text()
    assert "| it \\| rests |" in report
    assert "(plots/empty.png)" in report
    assert list(load(out / "controllers/law/law.toml").outputs) == ["u"]
    assert "1 confirmed, 1 failed" in cli("study", "band", "--out", out, "--data", data).out
    with pytest.raises(InputError, match="takes a number"):
        run_study("band", out, data=tmp_path / "missing.csv")


def test_mistakes_are_refused_before_any_work(cli, tmp_path):
    file, out = tmp_path / "file", tmp_path / "out"
    file.write_text("mine")
    for words, message in (
        (["pump", "--out", out], "riser, glcc, vasps, band, inline"),
        (["riser", "--out", out, "--data", file], "takes no data"),
        (["riser", "--out", file], "it is a file"),
    ):
        run = cli("study", *words)
        assert run.code == 2
        assert message in run.err
    assert not out.exists()
    assert file.read_text() == "mine"
