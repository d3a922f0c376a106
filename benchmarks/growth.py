"""How whole commands grow with the job: ten times the size should cost at most about ten times.

Each command runs once as its own process, from a cold compile cache. Needs a Unix system.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from symloop.report.tables import table

HEAD = "[parameters]\nk = 2\n[states]\nx = 1\n[inputs]\nu = 0.5\n[outputs]\ny = 'x'\n"
COMMANDS = [
    ["eval"],
    ["linearize"],
    ["degree"],
    ["observability"],
    ["export", "--lang", "c", "--out", "c"],
    ["simulate", "--until", "1"],
]


def long_sum(terms: int) -> str:
    total = " + ".join(f"x/(k + {n} + x^2)" for n in range(1, terms + 1))
    return f"{HEAD}[dynamics]\nx = 'u - x - ({total})'\n"


def long_chain(links: int) -> str:
    chain = "\n".join(f"a{n} = '0.999*a{n - 1} + x/{n + 1}'" for n in range(1, links + 1))
    return f"{HEAD}[definitions]\na0 = 'k*x^3'\n{chain}\n[dynamics]\nx = 'u - a{links}'\n"


def recording(rows: int) -> str:
    return "time,u\n" + "".join(f"{n / 100},{n % 97 / 97:.4f}\n" for n in range(rows))


def measure(words: list[str], files: dict[str, str]) -> tuple[float, float]:
    """CPU seconds and peak megabytes, those of the C compiler included."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text)
        process = subprocess.Popen(
            [sys.executable, "-m", "symloop.cli", *words, "--json"],
            cwd=folder,
            env=os.environ | {"SYMLOOP_CACHE": f"{folder}/cache"},
            stdout=subprocess.DEVNULL,
        )
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"symloop {' '.join(words)} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def row(job: str, words: list[str], small: dict[str, str], large: dict[str, str]) -> list[str]:
    (seconds, memory), (more_seconds, more_memory) = measure(words, small), measure(words, large)
    return [
        job,
        words[0],
        f"{seconds:.1f} -> {more_seconds:.1f}",
        f"{more_seconds / seconds:.1f}",
        f"{memory:.0f} -> {more_memory:.0f}",
    ]


def main() -> None:
    rows = []
    for job, make in [("1,000 -> 10,000 terms", long_sum), ("1,000 -> 10,000 links", long_chain)]:
        small, large = {"m.toml": make(1_000)}, {"m.toml": make(10_000)}
        rows += [row(job, [name, "m.toml", *rest], small, large) for name, *rest in COMMANDS]
    small, large = ({"m.toml": long_sum(1), "u.csv": recording(n)} for n in (100_000, 1_000_000))
    words = ["simulate", "m.toml", "--input", "u.csv", "--until", "999"]
    rows.append(row("100,000 -> 1,000,000 rows", words, small, large))
    print(table(rows, ["job", "command", "CPU seconds", "ratio", "peak MB"]))


if __name__ == "__main__":
    main()
