"""The examples of the README and the manual run, and every link leads somewhere.

A page's blocks run in order in one scratch folder: Python, the `symloop` lines of shell blocks,
and model files, which are saved under the name in their first line.
"""

import re
import runpy
import shlex
from pathlib import Path

import pytest

from symloop.symbolic import from_toml

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def examples(page):
    text = page.read_text(encoding="utf-8")
    return re.findall(r"^```(python|sh|toml)\n(.*?)^```$", text, flags=re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page)], ids=lambda page: page.name
)
def test_examples_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for number, (language, block) in enumerate(examples(page), 1):
        if language == "python":
            exec(compile(block, f"{page.name}, block {number}", "exec"), namespace)
        elif language == "toml":
            name = re.match(r"# (\S+\.toml)\n", block)
            from_toml(block).save(name[1] if name else "model.toml")
        else:
            for line in re.findall(r"^symloop (.*)", block.replace("\\\n", " "), re.MULTILINE):
                run = cli(*shlex.split(line, comments=True))
                assert run.code == 0, f"{line}\n{run.err}"


def test_links_lead_to_files_and_every_page_is_linked():
    targets = {
        (page.parent / link).resolve()
        for page in PAGES
        for link in re.findall(r"\]\((?!https?:)([\w./-]+)(?:#[^)]*)?\)", page.read_text("utf-8"))
    }
    assert [target for target in targets if not target.exists()] == []
    assert [page for page in PAGES[1:] if page.resolve() not in targets] == []


def test_the_api_reference_is_fresh():
    reference = runpy.run_path(str(ROOT / "docs/make_api.py"))["reference"]
    assert (ROOT / "docs/api.md").read_text(encoding="utf-8") == reference(), "run make generated"
