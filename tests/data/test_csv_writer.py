import csv

import numpy as np
import pytest

from symloop.data.csv_reader import read_csv
from symloop.data.csv_writer import write_csv


def test_numbers_read_back_exactly(tmp_path):
    values = np.random.default_rng(0).normal(size=50) * 10.0 ** np.arange(-25, 25)
    write_csv(tmp_path / "a.csv", {"time": np.arange(50) / 7, "θ": values})
    table = read_csv(tmp_path / "a.csv")
    assert np.array_equal(table.time, np.arange(50) / 7)
    assert np.array_equal(table["θ"], values)


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_text_never_becomes_a_formula(tmp_path, delimiter):
    texts = ["=1+1", "+A1", "-x < 1", "@SUM(A1)", " =1", "\t=1", "a;=1", "a\n=1", 'a",=1', "plain"]
    write_csv(tmp_path / "a.csv", {"=head": texts, "n": np.full(len(texts), np.nan)})
    with open(tmp_path / "a.csv", newline="") as file:
        rows = list(csv.reader(file, delimiter=delimiter))
    assert not [cell for row in rows for cell in row if cell.strip().startswith(tuple("=+-@"))]
    assert delimiter.join(rows[-1]) == "plain,"


def test_a_failure_midway_leaves_the_old_file(tmp_path):
    (tmp_path / "a.csv").write_text("old")
    with pytest.raises(ValueError, match="shorter"):
        write_csv(tmp_path / "a.csv", {"a": np.zeros(30_000), "b": np.zeros(25_000)})
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
