"""Coverage-guided fuzzing of the readers. It needs atheris, and is not part of the test suite.

    python tests/fuzz/fuzz.py expression|model|vectors|csv CORPUS_FOLDER -max_total_time=600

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
    read.to_latex()
    evaluate(read)


WORDS = """x y z u A k i j t 0 1 2 3 0.5 + - * / ^ @ < == and not ( ( ) ) [ [ ] ] , , :
x[i] A[0] [0,1,2] sum( dot( cross( norm( transpose( solve( where( max( floor( ceil( round( mod(
delay( interp( interp2( spline( spline2("""
KEYS = ["{}", "{}", "{}[0]", "{}[1:3]", "{}[0:3]", "{}[:]", "{}[0:2, 0:3]", "{}[1, 1:]"]
VECTORS = """[parameters]
k = 2
A = [[2, 1, 0], [0, 0, 1], [1, 3, 1]]
[states]
x = [1, 2, 3]
[inputs]
u = { value = 0.5, size = 3 }
"""


def vectors(data):
    """Lines of format 2 around fixed variables, since random bytes seldom make an index."""
    words, text = WORDS.split(), VECTORS
    places = [("dynamics", "x"), ("definitions", "y"), ("outputs", "z"), ("invariants", "c")]
    for (section, name), part in zip(places, data.split(b"\xff"), strict=False):
        text += f"[{section}]\n"
        for line in filter(None, part.split(b"\xfe")):
            key = KEYS[line[0] % len(KEYS)].format(name)
            text += f'"{key}" = "{" ".join(words[byte % len(words)] for byte in line[1:])}"\n'
    model(text.encode())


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
    TARGET = {"expression": expression, "model": model, "vectors": vectors, "csv": csv}[
        sys.argv.pop(1)
    ]
    atheris.Setup(sys.argv, run)
    atheris.Fuzz()
