"""Exports that work with MSVC, and on file systems that ignore letter case."""

import math
import re
from pathlib import PureWindowsPath

import numpy as np
import pytest

from symloop.codegen import generate
from symloop.codegen.python_target import load_python
from symloop.symbolic import Model


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.filterwarnings("ignore::symloop.symbolic.SymloopWarning")
def test_c_never_divides_by_a_literal_zero(precision, exported_c):
    branches = ["0/0", "1/0", "-2/0", "(u - 3)/0", "k/0", "1/(1/0)", "u/(1 - 1)"]
    outputs = {f"y{i}": f"where(u > 0, u, {branch})" for i, branch in enumerate(branches)}
    model = Model(parameters={"k": 2}, inputs={"u": 1}, outputs=outputs)
    for text in generate(model, precision=precision).values():
        assert not re.search(r"/\s*\(?0\.0f?\b", text)
    if precision == "double":
        expected = [np.nan, np.inf, -np.inf, -np.inf, np.inf, 0, np.nan]
        np.testing.assert_array_equal(exported_c(model).outputs(0.0, [], [0], []), expected)


@pytest.mark.parametrize(
    ("lang", "names"),
    [
        ("c", ["Math", "STDIO", "Time", "con", "AUX", "nul", "Com1", "lpt9", "prn"]),
        ("python", ["Math", "NumPy", "Random", "cprofile", "con", "Aux", "COM1"]),
    ],
)
def test_no_file_is_named_as_a_device_a_header_or_a_module(lang, names):
    for name in names:
        model = Model(name, inputs={"u": 0}, outputs={"y": "u"})
        stems = [PureWindowsPath(path).name.partition(".")[0] for path in generate(model, lang)]
        assert f"{name}_" in stems
        assert name not in stems


def test_a_name_that_only_begins_as_one_is_kept():
    assert "console.h" in generate(Model("console", inputs={"u": 0}, outputs={"y": "u"}))


def test_a_variable_may_share_the_name_of_a_function_that_it_calls(exported_c):
    model = Model(inputs={"erf": 3, "hypot": 4}, outputs={"y": "hypot(erf, hypot) + erf(erf)"})
    for code in (exported_c(model), load_python(model)):
        assert code.outputs(0.0, [], [3, 4], []) == pytest.approx([5 + math.erf(3)])
