"""How the time and memory of whole commands grow with the size of a sweep or of a data file.

The sweep's speed against CVODES is the `sweep` section of simulation.py.
"""

import tempfile
from datetime import datetime, timedelta
from pathlib import Path

from simulation import command

from symloop.report.tables import table

START = datetime(2024, 3, 13)
ROWS = {
    "seconds": lambda i: f"{i},{0.1 + i % 97 / 1e4:.4f}",
    "ISO timestamps": lambda i: f"{START + timedelta(seconds=i)},{0.1 + i % 97 / 1e4:.4f}",
    "day-first dates, decimal commas": lambda i: (
        f'{START + timedelta(seconds=i):%d.%m.%Y %H:%M:%S},"0,{1000 + i % 97}"'
    ),
}
SIZES = (100_000, 1_000_000)


def growth(label, runs):
    (_, small, _, _), (_, large, memory, _) = runs
    return [label, f"{small:.2f}", f"{large:.2f}", f"{large / small:.1f}", f"{memory:.0f}"]


def read(path, row, size):
    path.write_text("time,Z\n" + "\n".join(map(row, range(size))))
    return command("simulate", "riser_field", "--until", 1, "--input", path)


def sweep(size):
    grid = ["--vary", "Z=0.03:0.3:1000", "--vary", f"w_Lin=8:9:{size // 1000}"]
    return command("sweep", "riser_field", "--until", 1, *grid)


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.csv")
        read(path, ROWS["seconds"], 2)  # compiles
        rows = [
            growth(f"simulate --input, {label}", [read(path, row, size) for size in SIZES])
            for label, row in ROWS.items()
        ]
    sweep(1000)
    rows.append(growth("sweep --json, 1 s a run", [sweep(size) for size in SIZES]))
    print(table(rows, ["rows or runs", "100,000, CPU s", "1,000,000", "ratio", "peak MB"]))


if __name__ == "__main__":
    main()
