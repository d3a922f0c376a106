import os

import pytest

from symloop.studies import plant_names
from symloop.symbolic import (
    Equation,
    InputError,
    Model,
    ModelError,
    SymloopWarning,
    Variable,
    evaluate,
    from_toml,
    load,
)
from symloop.symbolic.graph import expression as ex
from symloop.symbolic.limits import MAX_FILE_BYTES

CLEAN = """\
name = "réacteur"
[parameters]
k = { value = -1.5, unit = "°C", doc = "stays − as × typed" }
[states]
"é" = 2
[dynamics]
"é" = "k*é - 1"
"""


@pytest.mark.parametrize("name", [*plant_names(), "awkward_names", "hidden_zeros"])
def test_saving_loses_nothing(name, case, tmp_path):
    case(name).save(tmp_path / "copy.toml")
    assert load(tmp_path / "copy.toml") == case(name)
    header = f"format = {2 if case(name).features else 1}\n"
    assert (tmp_path / "copy.toml").read_text(encoding="utf-8").startswith(header)


def test_any_text_and_any_float_survive():
    text = 'a "quote", \\, """, \n, \t, \x7f, \x00, 😀, θ = 1\u00a0− # and more'
    model = Model(
        text,
        description=text,
        sample_time=0.1 + 0.2,
        states={"θ": Variable(5e-324, -1e300, 1e22, text, text), "x": 2.0**70},
        dynamics={"θ": Equation("x/3", text, text), "x": 1e-300},
    )
    assert from_toml(model.to_toml()) == model


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings_and_line_ends(encoding, line_end, tmp_path):
    path = tmp_path / "modèle.toml"
    path.write_bytes(CLEAN.replace("\n", line_end).encode(encoding))
    assert load(path) == from_toml(CLEAN)


def test_windows_1252(tmp_path):
    (tmp_path / "m.toml").write_bytes(CLEAN.replace("−", "-").encode("cp1252"))
    with pytest.warns(SymloopWarning, match="read as Windows-1252, with 'é' in line 1"):
        assert load(tmp_path / "m.toml").parameters["k"].unit == "°C"


def test_damaged_utf_8_is_not_taken_for_windows_1252(tmp_path):
    (tmp_path / "m.toml").write_bytes(CLEAN.encode() + b"# \xe9")
    with pytest.raises(InputError, match="line 8"):
        load(tmp_path / "m.toml")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("[states]", "[States]"),
        ("value", "VALUE"),
        ("-1.5", '"-1.5"'),
        ("-1.5", '"-3/2"'),
        ("-1.5", "−1.5"),
        (" = 2", "\u00a0=\u00a02"),
        ("k*é - 1", "k\u00a0×\u00a0é − 1"),
        ('"é"', "é"),
        ('"é" = 2', '"e\u0301" = 2'),
    ],
)
def test_files_as_people_type_them(old, new):
    model = from_toml(CLEAN.replace(old, new))
    assert evaluate(model).dynamics == {"é": -4}
    assert model.parameters["k"].doc == "stays − as × typed"


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("name", "format = 3\nnew_key", "format 3.*Upgrade"),
        ("[states]", "[state]", "Did you mean 'states'"),
        ("[dynamics]", "[STATES]\n[dynamics]", "stands twice"),
        ("unit", "units", r"\[parameters\] k: unknown key 'units'"),
        ("value = -1.5,", "", "'value' is missing"),
        ("-1.5", '"1,5"', "Decimals take a point"),
        ("-1.5", '"2*g"', r"belongs in \[definitions\]"),
        ("-1.5", "true", "must be a number"),
        ("-1.5", "nan", "must be a number"),
        ("-1.5", "1" + "0" * 400, "beyond the largest"),
        ("-1.5", "0, min = 1", "below its min"),
        ('"é" = 2', '"é" = 2\n"é" = 3', '"é" = 3.*duplicate'),
        ('"k*é - 1"', "k*é - 1", "line 7.*in quotes"),
        ('"k*é - 1"', "“k*é - 1”", "straight quotes"),
        ("-1.5", "[" * 5000, "nested too deeply"),
        (CLEAN, "", "no model here"),
    ],
    ids=lambda text: text[:20],
)
def test_mistakes_name_the_file_and_the_entry(old, new, words, tmp_path):
    (tmp_path / "m.toml").write_text(CLEAN.replace(old, new), encoding="utf-8")
    with pytest.raises(ModelError, match=rf"m\.toml: .*{words}"):
        load(tmp_path / "m.toml")


def test_unreadable_files(tmp_path):
    (tmp_path / "big.toml").write_bytes(b"#" * (MAX_FILE_BYTES + 1))
    (tmp_path / "zip.toml").write_bytes(b"PK\x03\x04\x00\x00\x00\x00\x81\x8d")
    for name, words in [("big", "limit"), ("zip", "not a text file"), ("bog", "'big.toml'")]:
        with pytest.raises(InputError, match=words):
            load(tmp_path / f"{name}.toml")


def test_a_model_that_could_not_be_read_back_is_not_saved(tmp_path):
    node = ex.symbol("x")
    for _ in range(300):
        node = ex.sin(node)
    with pytest.raises(ModelError, match="cannot save"):
        Model(inputs={"x": 1}, outputs={"y": node}).save(tmp_path / "deep.toml")
    assert not list(tmp_path.iterdir())


def test_a_full_disk_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "m.toml").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        from_toml(CLEAN).save(tmp_path / "m.toml")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("m.toml", "old")]


def test_only_a_model_that_calls_a_later_function_is_saved_as_format_2():
    names = {"erf": 3, "hypot": 4, "expm1": 5, "log1p": 6, "asinh": 7, "acosh": 8, "atanh": 9}
    old = Model(parameters=names, outputs={"y": " + ".join(names)})
    new = old.replace(outputs={"y": "hypot(erf, hypot)"})
    for model, version in ((old, 1), (new, 2)):
        assert model.to_toml().startswith(f"format = {version}\n")
        assert from_toml(model.to_toml()) == model
    assert (evaluate(old).outputs, evaluate(new).outputs) == ({"y": 42}, {"y": 5})
