"""Coverage-guided fuzzing of the readers. It needs atheris, and is not part of the test suite.

    python tests/fuzz/fuzz.py expression|model|csv CORPUS_FOLDER -max_total_time=600

A reader may refuse, but only with a SymloopError; what it accepts must survive being written
and read again.
"""

import contextlib
import math
import sys
import tempfile
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["symloop"]):
    from symloop.data import read_csv
    from symloop.report.latex import to_latex
    from symloop.symbolic import SymloopError, evaluate, from_toml, load
    from symloop.symbolic.evaluation import float_values
    from symloop.symbolic.graph.derivatives import gradients
    from symloop.symbolic.graph.expression import names_in
    from symloop.symbolic.graph.parser import parse

SCRATCH = tempfile.TemporaryDirectory()
FILE = Path(SCRATCH.name) / "input"


def expression(data):
    node = parse(data.decode(errors="replace"))
    assert parse(str(node)) is node
    to_latex(node)
    names = names_in([node])
    float_values([node, *gradients([node], names)[0].values()], dict.fromkeys(names, 0.5))


def model(data):
    FILE.write_bytes(data)
    read = load(FILE)
    try:
        assert from_toml(read.to_toml()) == read
    except SymloopError as error:
        raise AssertionError("a saved model was refused") from error
    str(read)
    evaluate(read)


def csv(data):
    FILE.write_bytes(data)
    table = read_csv(FILE)
    assert (table.time[1:] >= table.time[:-1]).all()
    for name in table.names:
        assert table[name].shape == table.time.shape
        assert all(map(math.isfinite, table[name]))


def run(data):
    with contextlib.suppress(SymloopError):
        TARGET(data)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    TARGET = {"expression": expression, "model": model, "csv": csv}[sys.argv.pop(1)]
    atheris.Setup(sys.argv, run)
    atheris.Fuzz()
