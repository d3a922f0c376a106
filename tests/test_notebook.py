from pathlib import Path

import pytest

nbclient = pytest.importorskip("nbclient")
nbformat = pytest.importorskip("nbformat")


def test_the_tour_runs_and_shows_formulas_a_plot_and_a_table(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = nbformat.read(Path(__file__).parents[1] / "examples/tour.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=120)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [output.get("data", {}) for output in outputs]
    assert r"\mathrm{pull}" in shown[0]["text/latex"]
    assert "image/png" in shown[-2]
    assert "0.012" in shown[-1]["text/html"]


def test_the_lagrangian_notebook_ends_in_the_gravity_torque_and_c(capsys):
    """In this process, since a kernel costs more than the cells do."""
    notebook = nbformat.read(Path(__file__).parents[1] / "examples/lagrangian.ipynb", as_version=4)
    names = {}
    for cell in notebook.cells:
        if cell.cell_type == "code":
            exec(cell.source.replace("me.init_vprinting()", ""), names)
    heights = names["m1"] * names["elbow"][1] + names["m2"] * names["hand"][1]
    holding = names["torques"]["tau1"].subs(names["at_rest"])
    assert (holding - names["g"] * heights.diff(names["q1"])).expand() == 0
    assert "<math" in names["law"].explain()._repr_html_()
    assert "void arm_computed_torque_outputs(" in capsys.readouterr().out
