import ctypes
import shutil
import subprocess

import numpy as np
import pytest

from symloop.codegen import export
from symloop.codegen.kernels import COMPILER_FLAGS
from symloop.symbolic import Equation, Model, Variable

STRICT = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]
HOSTILE = 'a */ int b; /* """ \\ <script>&amp; ??/\n#error\r\nraise SystemExit \u202e\0 \\'


@pytest.fixture(scope="session")
def run():
    """Runs a tool, which must succeed, and returns its output. Skips if it is not installed."""

    def run(tool, *arguments, **options):
        if shutil.which(tool) is None:
            pytest.skip(f"{tool} is not installed")
        command = [tool, *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout + done.stderr

    return run


@pytest.fixture(scope="session")
def library(run, tmp_path_factory):
    """Compiles C text and loads it."""

    def library(source, *flags, compiler="cc"):
        folder = tmp_path_factory.mktemp("library")
        (folder / "a.c").write_text(source, encoding="utf-8")
        flags = [*COMPILER_FLAGS, "-shared", "-fPIC", *flags]
        run(compiler, *flags, "a.c", "-o", "a.so", "-lm", cwd=folder)
        return ctypes.CDLL(str(folder / "a.so"))

    return library


@pytest.fixture(scope="session")
def exported_c(library, tmp_path_factory):
    """Exports a model, compiles it strictly, and lets it be called like the Python export."""

    def exported_c(model):
        source = export(model, tmp_path_factory.mktemp("export"), bare=True).files[0]
        return CModel(model, source.stem, library(f'#include "{source}"\n', *STRICT))

    return exported_c


class CModel:
    def __init__(self, model, prefix, library):
        self.model, self.prefix, self.library = model, prefix, library
        self.params, self.consts = np.zeros(len(model.parameters) + 1), np.zeros(10_000)
        self.call("default_params", self.params)
        self.call("init", self.consts, self.params)

    def call(self, name, *arguments):
        converted = (
            ctypes.c_double(a) if isinstance(a, float) else np.asarray(a, float).ctypes
            for a in arguments
        )
        return getattr(self.library, f"{self.prefix}_{name}")(*converted)

    def filled(self, name, shapes, *point):
        results = [np.full(shape, np.nan) for shape in shapes]
        self.call(name, self.consts, *point, *results)
        return results

    def dynamics(self, *point):
        return self.filled("dynamics", [len(self.model.states)], *point)[0]

    def outputs(self, *point):
        return self.filled("outputs", [len(self.model.outputs)], *point)[0]

    def linearize(self, *point):
        states, inputs, outputs = map(
            len, (self.model.states, self.model.inputs, self.model.outputs)
        )
        shapes = [(rows, columns) for rows in (states, outputs) for columns in (states, inputs)]
        return self.filled("linearize", shapes, *point)


@pytest.fixture(scope="session")
def hostile():
    """A discrete model whose every name and text is trouble in some target."""
    parameters = [
        "k",
        "p",
        "lambda",
        "errno",
        "class",
        "float",
        "M_PI",
        "θ",
        "theta",
        "_Bool",
        "NAN",
    ]
    return Model(
        "math",
        description=HOSTILE,
        sample_time=0.5,
        parameters={
            name: Variable(i + 1, unit=HOSTILE, doc=HOSTILE) for i, name in enumerate(parameters)
        },
        states={"x": Variable(1, doc=HOSTILE), "x_": 2, "I": 3, "name": 4},
        inputs={"u": 5, "pow": 6, "np": 7},
        disturbances={"d": 8, "水": 9},
        definitions={
            "dx": Equation("k*x + p*x_ + lambda*u", HOSTILE, HOSTILE),
            "y1": "dx^2 + errno*(pow + 21)^(1/3)",
            "d_y1_d_x": "y1*水",
            "square": "class*I^2 + np",
            "out": Equation("float*M_PI", HOSTILE, HOSTILE),
        },
        dynamics={
            "x": "dx/100",
            "x_": "d_y1_d_x/out",
            "I": "θ*d + theta",
            "name": "square*_Bool/NAN",
        },
        outputs={"y": Equation("y1 + name", HOSTILE, HOSTILE), "int": "square"},
    )
