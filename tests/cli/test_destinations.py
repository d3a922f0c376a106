import errno
import json
import os
import tempfile
from pathlib import Path

import pytest
import typer
from loop_models import LAG

from symloop.cli import destinations
from symloop.cli.main import build_app
from symloop.common.files import check_writable
from symloop.data import read_csv
from symloop.experiments import sweep
from symloop.experiments.sweeps import checkpoint
from symloop.studies import Study
from symloop.symbolic import InputError, SymloopWarning, load


def commands(group=None, words=()):
    for name, command in (group or typer.main.get_command(build_app())).commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, (*words, name))
        else:
            yield (*words, name), command


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder, with a plant in it. Rescued files go to spare/."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "spare"))
    (tmp_path / "spare").mkdir()
    LAG.save("lag.toml")
    return tmp_path


@pytest.fixture
def full_disk(monkeypatch):
    """A folder named full/ passes the check, and then has no room for a file."""
    replace = Path.replace

    def refuse(scratch, target):
        if "full" in target.parts and "spare" not in target.parts:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return replace(scratch, target)

    monkeypatch.setattr(Path, "replace", refuse)


def test_every_command_checks_every_destination_before_it_starts(folder):
    checked = set()
    for words, command in commands():
        for option in command.params:
            if option.name in destinations.DESTINATIONS:
                context = typer.Context(command)
                context.params = dict.fromkeys(other.name for other in command.params)
                context.params[option.name] = "lag.toml/x.png"
                with pytest.raises(InputError, match=r"lag\.toml is a file, where a folder"):
                    command.invoke(context)
                checked.add(words[0])
            else:
                assert not (getattr(option, "help", "") or "").startswith(("Save", "Write"))
    assert checked >= {"sweep", "envelope", "simulate", "compare", "study", "analyze", "design"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--out", "spare"], "is a folder"),
        (["--out", "new/" + "x" * 300], "cannot be written"),
        (["--out", "lag.toml"], "would overwrite the plant"),
        (["--out", "run.svg", "--plot", "./run.svg"], "are both"),
        (["--plot", "run.docx"], "must end in"),
        (["--checkpoint", "lag.toml"], "where a folder has to go"),
        pytest.param(
            ["--out", "/dev/full"],
            "No space left",
            marks=pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full"),
        ),
    ],
)
def test_a_sweep_that_could_not_be_saved_never_starts(cli, folder, monkeypatch, options, message):
    monkeypatch.setattr("symloop.cli.loop_setup.read_loop", pytest.fail)
    done = cli("sweep", "lag.toml", "--until", 1, "--vary", "tau=1,2", *options)
    assert (done.code, done.out) == (2, "")
    assert message in done.err


@pytest.mark.skipif(os.name == "nt", reason="links need privileges")
def test_a_link_that_leads_nowhere_is_refused(folder):
    (folder / "circle").symlink_to("circle")
    with pytest.raises(InputError, match="cannot be written"):
        check_writable("circle/runs.csv")


def test_the_check_leaves_nothing_and_changes_nothing(folder):
    before = {path: path.is_dir() or path.read_bytes() for path in folder.rglob("*")}
    for path in ("lag.toml", "new.csv", "a/b/new.csv"):
        check_writable(path)
    check_writable("a/b", folder=True)
    assert {path: path.is_dir() or path.read_bytes() for path in folder.rglob("*")} == before


def test_a_result_that_cannot_be_written_at_the_end_is_saved_elsewhere(cli, folder, full_disk):
    words = ["sweep", "lag.toml", "--until", 1, "--vary", "tau=1,2", "--json"]
    done = cli(*words, "--out", "full/runs.csv", "--plot", "runs.svg")
    printed = json.loads(done.out)
    assert done.code == 2
    assert f"No space left on device. See {printed['out']} instead." in done.err
    assert Path(printed["out"]).read_text().startswith("tau,")
    assert Path(printed["plot"]) == Path("runs.svg")
    assert (folder / "runs.svg").exists()


def test_a_law_that_cannot_be_written_at_the_end_is_saved_elsewhere(cli, folder, full_disk):
    assert cli("design", "fbl", "lag.toml", "--bandwidth", 1, "--out", "full/law.toml").code == 2
    (rescued,) = folder.glob("spare/*/law.toml")
    assert list(load(rescued).outputs) == ["u"]


def test_a_sweep_outlives_its_checkpoint_folder(folder, full_disk):
    with pytest.raises(InputError, match="where a folder has to go"):
        checkpoint.Checkpoint("lag.toml", None)
    with pytest.warns(SymloopWarning, match="goes on") as caught:
        result = sweep(LAG, until=1, vary={"tau": range(1, 200)}, checkpoint="full")
    assert (len(caught), result.runs, result.failed.any()) == (1, 199, False)


def test_a_study_moves_with_its_files_when_its_folder_fills_up(folder, request):
    study = Study(Path("full"))
    study.save_data("first", {"time": [0, 1], "y": [2, 3]})
    request.getfixturevalue("full_disk")
    with pytest.warns(SymloopWarning, match="No space left"):
        study.save_data("second", {"time": [0, 1], "y": [4, 5]})
    assert study.out.is_relative_to(folder / "spare")
    assert study.files == [study.out / "first.csv", study.out / "second.csv"]
    assert [read_csv(file)["y"][0] for file in study.files] == [2, 4]
