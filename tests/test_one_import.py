import subprocess
import sys
from importlib.metadata import version

import pytest

import symloop as sl


def test_the_everyday_names_make_a_whole_design():
    lag = sl.Model(states={"x": 0}, inputs={"u": 0}, dynamics={"x": "u - x"}, outputs={"y": "x"})
    law = sl.feedback_linearization(lag, bandwidth=1)
    run = sl.simulate(lag, controller=law, until=40, delay=0.1, values={"y_ref": 2})
    assert run.final["y"] == pytest.approx(2)
    assert sl.margins(lag, law, delay=0.1).stable
    assert sl.__version__ == version("symloop")


def test_the_import_loads_no_library():
    script = "import sys, symloop; print(*sorted({'numpy', 'sympy', 'casadi'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""


def test_a_module_does_not_hide_the_function_of_its_name():
    from symloop.symbolic.discretize import discretize

    assert sl.symbolic.discretize is sl.discretize is discretize


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="simulat"):
        _ = sl.simulat
