"""Past a stated limit the command refuses at once, within a small allowance of memory and work."""

import os
import signal
import subprocess
import sys

import pytest

from symloop.symbolic.limits import (
    MAX_ARRAY_ENTRIES,
    MAX_EXPANSION,
    MAX_FILE_BYTES,
    MAX_NESTING,
    MAX_STATES,
)

resource = pytest.importorskip("resource", reason="needs a Unix system")
SMALL = "[states]\nx = 1\n[parameters]\nk = 1\nm = 1\n[dynamics]\nx = '{}'\n"
VECTOR = "[states]\nx = { value = 0, size = 10000 }\n[dynamics]\n"
MANY = range(MAX_STATES + 1)
PAST_A_LIMIT = {
    "file": ("#" * (MAX_FILE_BYTES + 1), "eval", "5,000,000 bytes"),
    "nesting": (SMALL.format("(" * 10**6 + "x" + ")" * 10**6), "eval", f"{MAX_NESTING} deep"),
    "tower": (SMALL.format("9^9^9^9"), "eval", "largest floating-point number"),
    "exponent": (SMALL.format("1e999999999"), "eval", "too many digits"),
    "states": ("[states]\n" + "".join(f"x{n} = 0\n" for n in MANY), "eval", f"{MAX_STATES:,}"),
    "size": ("[states]\nx = { value = 0, size = 1000000000000 }", "eval", f"{MAX_ARRAY_ENTRIES:,}"),
    "range": (VECTOR + "'x[0:]' = 'sum(x)'", "eval", f"{MAX_EXPANSION:,}"),
    "points": (SMALL.format("-x"), "simulate --until 1 --points 10000000000", "times to record"),
    "samples": ("sample_time = 1e-9\n" + SMALL.format("x"), "simulate --until 100", "samples"),
    "runs": (
        SMALL.format("-k*m*x"),
        "sweep --until 1 --vary k=1:2:1000000 --vary m=1:2:1000000",
        "10,000,000",
    ),
}


def capped(words, folder, **caps):
    def apply():
        for name, cap in caps.items():
            resource.setrlimit(getattr(resource, f"RLIMIT_{name}"), (cap, cap))

    return subprocess.run(
        [sys.executable, *words],
        cwd=folder,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        preexec_fn=apply,
        capture_output=True,
        text=True,
    )


@pytest.mark.parametrize("kind", PAST_A_LIMIT)
def test_past_a_limit_is_a_plain_refusal(kind, tmp_path):
    text, command, words = PAST_A_LIMIT[kind]
    (tmp_path / "m.toml").write_text(text)
    done = capped(["-m", "symloop.cli", *command.split(), "m.toml"], tmp_path, AS=1 << 30, CPU=20)
    assert done.returncode == 2, done.stderr[-500:]
    assert words in done.stderr


@pytest.mark.parametrize(
    ("command", "kept"),
    [
        ("show riser_field --out old.toml", "old.toml"),
        ("simulate unicycle --until 1 --method cvodes --out old.csv", "old.csv"),
        ("export riser_field --force --bare --out .", "riser_field.h"),
    ],
)
def test_a_disk_that_fills_up_leaves_the_old_files(command, kept, tmp_path):
    (tmp_path / kept).write_text("old")
    # Room for the header but not for the source: an export must not replace one without the other.
    room = 20_000 if command.startswith("export") else 1_000
    done = capped(["-B", "-m", "symloop.cli", *command.split()], tmp_path, FSIZE=room)
    assert done.returncode == 2, done.stderr[-500:]
    assert "cannot be written" in done.stderr
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(kept, "old")]


def test_a_kill_while_writing_leaves_the_old_file(tmp_path):
    (tmp_path / "m.toml").write_text("old")
    script = (
        "import os\n"
        "from symloop.studies import plant\n"
        "os.fsync = lambda file: os.kill(os.getpid(), 9)\n"
        "plant('unicycle').save('m.toml')\n"
    )
    assert capped(["-c", script], tmp_path).returncode == -signal.SIGKILL
    assert (tmp_path / "m.toml").read_text() == "old"
