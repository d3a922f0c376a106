import errno
import importlib.util
import math
import os
import shlex
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

from symloop.codegen import compiler, export
from symloop.experiments import Simulator, simulate
from symloop.runtime import cache
from symloop.symbolic import Model, SimulationError, SymloopWarning

posix_only = pytest.mark.skipif(os.name != "posix", reason="permission bits")


def source(answer):
    return {"answer.c": f"int answer(void) {{ return {answer}; }}"}


def load(answer, flags=()):
    return cache.load_library(source(answer), flags).answer()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SYMLOOP_CACHE", str(tmp_path / "a cache; with θ"))
    return cache.cache_folder()


def test_an_entry_is_reused_unless_something_in_its_key_changes(folder, monkeypatch):
    assert load(1) == 1
    with monkeypatch.context() as patch:
        patch.setattr(compiler.Compiler, "build", pytest.fail)
        assert load(1) == 1
    assert load("N", ["-DN=2"]) == 2
    assert load("N", ["-DN=3"]) == 3
    monkeypatch.setattr(cache, "processor", lambda: "another processor")
    load(1)
    assert len(list(folder.iterdir())) == 4


def test_cc_is_honoured_with_its_arguments(folder, monkeypatch):
    command = compiler.compilers()[0].command
    for answer in (4, 5):
        monkeypatch.setenv("CC", shlex.join([*command, f"-DN={answer}"]))
        assert load("N") == answer


def test_a_damaged_entry_is_rebuilt(folder):
    load(6)
    (entry,) = folder.iterdir()
    whole = entry.read_bytes()
    entry.unlink()
    entry.write_bytes(whole[: len(whole) // 2])
    assert load(6) == 6
    assert [len(path.read_bytes()) for path in folder.iterdir()] == [len(whole)]


def test_builders_that_race_all_succeed(folder):
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(load, [7] * 4)) == [7] * 4
    assert not list(folder.glob("*.partial"))


def test_the_entry_unused_for_longest_makes_room(folder, monkeypatch):
    load(8)
    (first,) = folder.iterdir()
    monkeypatch.setattr(cache, "SIZE_LIMIT", 2.5 * first.stat().st_size)
    load(9)
    (second,) = set(folder.iterdir()) - {first}
    os.utime(first, (0, 0))
    os.utime(second, (1, 1))
    load(8)
    load(10)
    assert first.exists()
    assert not second.exists()


@posix_only
def test_a_folder_that_others_can_write_to_is_not_used(folder):
    assert folder.stat().st_mode & 0o077 == 0
    folder.chmod(0o777)
    with pytest.warns(SymloopWarning, match="others can write"):
        assert load(11) == 11
    assert not list(folder.iterdir())


@pytest.mark.parametrize("stage", ["sources", "compiler"])
def test_a_full_disk_is_named_and_not_taken_for_a_missing_compiler(stage, folder, monkeypatch):
    full = os.strerror(errno.ENOSPC)

    def write_text(*_, **__):
        raise OSError(errno.ENOSPC, full)

    if stage == "sources":
        monkeypatch.setattr(compiler.Path, "write_text", write_text)
    else:
        monkeypatch.setattr(compiler, "_run", lambda *_: f"ld: final link failed: {full}")
    with pytest.raises(SimulationError, match=f"temporary folder takes no more files .{full}"):
        load(1)


def test_a_compile_error_is_reported(folder):
    with pytest.raises(SimulationError, match="undeclared"):
        load("missing")


@pytest.mark.parametrize("command", ["no-such-compiler", "false"])
def test_without_a_compiler_it_works_and_says_so_once(command, monkeypatch):
    monkeypatch.setenv("CC", command)
    cache.say_no_compiler.cache_clear()
    model = Model(states={"x": 1}, dynamics={"x": "-x"})
    with warnings.catch_warnings(record=True, action="always") as said:
        runs = [simulate(model, until=1, times=2) for _ in range(2)]
    assert [command in str(warning.message) for warning in said] == [True]
    assert runs[1].method == "cvodes"
    assert runs[1].final["x"] == pytest.approx(math.exp(-1))


@pytest.mark.skipif(not importlib.util.find_spec("ziglang"), reason="ziglang is not installed")
def test_ziglang_alone_serves_a_run_a_batch_and_an_fmu(folder, tmp_path, monkeypatch):
    fmpy = pytest.importorskip("fmpy")
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv("PATH", str(folder))
    assert [found.command[1:] for found in compiler.compilers()] == [("cc",)]
    # x = (1 + a t/2)^-2
    model = Model(
        parameters={"a": 2}, states={"x": 1}, dynamics={"x": "-a*x^1.5"}, outputs={"y": "x"}
    )
    with warnings.catch_warnings(action="error", category=SymloopWarning):  # no slow path
        simulator = Simulator(model, until=1)
        assert simulator.run().final["x"] == pytest.approx(1 / 4)
        assert simulator.batch({"a": [4, 6]}).final["x"] == pytest.approx([1 / 9, 1 / 16])
        (path,) = export(model, tmp_path / "unit", "fmu").files
    assert fmpy.simulate_fmu(path, stop_time=1)["y"][-1] == pytest.approx(1 / 4, rel=1e-4)
