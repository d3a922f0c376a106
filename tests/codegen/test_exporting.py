import os
import sys
from pathlib import Path

import pytest

from symloop.codegen import export, generate
from symloop.common.version import VERSION
from symloop.symbolic import ExportError, InputError, Model

LAG = Model(
    "lag",
    parameters={"tau": 2},
    states={"x": 1},
    inputs={"u": 0},
    dynamics={"x": "(u - x)/tau"},
    outputs={"y": "x"},
)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("lang", ["c", "python"])
def test_export_writes_what_generate_gives_and_each_file_says_its_origin(lang, tmp_path):
    written = export(LAG, tmp_path / "new" / "földer", lang)
    texts = [path.read_text(encoding="utf-8") for path in written.files]
    assert texts == list(generate(LAG, lang).values())
    assert all(f"symloop {VERSION} from model {LAG.fingerprint[:16]}" in text for text in texts)


def test_output_is_the_same_in_another_process(case, run, tmp_path):
    command = ["-m", "symloop.cli", "export", "riser_lab", "--out", tmp_path]
    run(sys.executable, *command, env=os.environ | {"PYTHONHASHSEED": "123"})
    for name, text in generate(case("riser_lab")).items():
        assert (tmp_path / name).read_text(encoding="utf-8") == text


def test_its_own_files_are_replaced_even_with_other_line_ends(tmp_path):
    source = export(LAG, tmp_path).files[0]
    source.write_bytes(source.read_bytes().replace(b"\n", b"\r\n"))
    export(LAG.with_values(tau=7), tmp_path)
    assert "tau = 7.0" in source.read_text()


@pytest.mark.parametrize("edit", [lambda text: "mine", lambda text: text + "/* mine */"])
def test_a_foreign_or_edited_file_stops_the_whole_export(edit, tmp_path):
    header = export(LAG, tmp_path).files[1]
    header.write_text(edit(header.read_text()))
    before = contents(tmp_path)
    with pytest.raises(ExportError, match=r"lag\.h.*`force=True`"):
        export(LAG.with_values(tau=7), tmp_path)
    assert contents(tmp_path) == before
    export(LAG, tmp_path, force=True)
    assert "mine" not in header.read_text()


def test_a_full_disk_leaves_the_old_export_whole(tmp_path, monkeypatch):
    export(LAG, tmp_path)
    before, write_bytes = contents(tmp_path), Path.write_bytes

    def until_full(path, content):
        if path.suffix == ".cmake":
            raise OSError(28, "No space left on device")
        write_bytes(path, content)

    monkeypatch.setattr(Path, "write_bytes", until_full)
    with pytest.raises(InputError, match="No space left"):
        export(LAG.with_values(tau=7), tmp_path)
    assert contents(tmp_path) == before


def test_a_model_name_cannot_lead_out_of_the_folder(tmp_path):
    assert export(LAG.replace(name="../../lag"), tmp_path, "python").files == (tmp_path / "lag.py",)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--lang", "pyton"], "Did you mean 'python'"),
        (["--precision", "half"], "no precision 'half'"),
        (["--lang", "python", "--precision", "single"], "double precision only"),
        (["--precision", "single", "--set", "J=1e40"], "J is 1e+40"),
        (["--sample-time", "-1"], "above zero"),
        (["--discretization", "rk4"], "needs --sample-time"),
        (["--fmi-version", "3"], "for the target 'fmu'"),
    ],
)
def test_refusals_come_before_anything_is_written(words, message, cli, tmp_path):
    result = cli("export", "flexible_joint", "--out", tmp_path / "out", *words)
    assert result.code == 2
    assert message in result.err
    assert not (tmp_path / "out").exists()


def test_a_file_in_the_folders_place_is_refused(tmp_path):
    (tmp_path / "programs").write_text("mine")
    with pytest.raises(ExportError, match="programs is a file"):
        export(LAG, tmp_path, force=True)
    assert os.listdir(tmp_path) == ["programs"]


def test_a_sample_time_gives_a_continuous_law_a_step(cli, tmp_path):
    LAG.save(tmp_path / "lag.toml")
    words = ["--lang", "python", "--sample-time", 2, "--out", tmp_path, "--json"]
    (path,) = cli("export", tmp_path / "lag.toml", *words).json["files"]
    module = {}
    exec(Path(path).read_text(), module)
    memory = module["reset"]()
    outputs = [module["step"](memory, 2.0 * sample)[0] for sample in range(3)]
    assert outputs == pytest.approx([1, 0.36787944117, 0.13533528324])
