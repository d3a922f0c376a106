import pytest

from symloop.cli.spelling import as_flags

USERS_WORDS = "set `clip=True` here"
# Each sensor shows one state, so the ranking advises larger sets.
TWINS = f"""
description = "{USERS_WORDS}"
[states]
a = {{ value = 1, doc = "{USERS_WORDS}" }}
b = 1
[inputs]
u = 1
[dynamics]
a = "u - a"
b = "2*u - 2*b"
[outputs]
ya = {{ expr = "a", doc = "{USERS_WORDS}" }}
yb = "b"
"""


@pytest.fixture
def twins(tmp_path):
    path = tmp_path / "twins.toml"
    path.write_text(TWINS)
    return path


@pytest.mark.parametrize(
    ("library", "command"),
    [
        ("`outputs=`", "--outputs"),
        ('`outputs=["a",\n  "b"]`', "--outputs a,b"),
        ("`clip=True` or `trim=False`", "--clip or --no-trim"),
        ('`values={"k": 2}`, `with_values()`', "--set k=2, --set"),
        ("`measure_from=5`", "--measure-from 5"),
        ("`differentiable=False`", "`differentiable=False`"),
        ("`h < 2.5`", "`h < 2.5`"),
    ],
)
def test_arguments_are_respelled_as_flags(library, command):
    assert as_flags(library) == command


def test_results_and_errors_are_respelled(cli, twins):
    assert "(--together 2)" in cli("sensors", twins).out
    assert "with --draws." in cli("sweep", twins, "--until", 1, "--vary", "u=uniform:0:1").err


def test_a_report_is_respelled_in_every_form_and_the_users_words_never(cli, tmp_path, twins):
    twins.write_text(TWINS.replace('"u - a"', '"u - 1"'))  # an integrator has no branch
    page = tmp_path / "report.html"
    text = cli("analyze", twins, "--full", "--html", page).out
    verdict = cli("analyze", twins, "--json").json["sections"]["bifurcation"]["verdict"]
    for form in (text, verdict, page.read_text("utf-8")):
        assert "--vary" in form
        assert "`vary=`" not in form
        assert "--clip" not in form
    assert USERS_WORDS in page.read_text("utf-8")


@pytest.mark.parametrize("words", [["show"], ["design", "fbl", "--bandwidth=1", "--outputs=ya"]])
@pytest.mark.parametrize("form", [[], ["--json"]])
def test_a_models_docs_are_printed_as_written(cli, twins, words, form):
    out = cli(*words, twins, *form).out
    assert USERS_WORDS in out
    assert "--clip" not in out
