import html
import json
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest

from symloop.report import analyze
from symloop.report.overview.mathml import to_mathml
from symloop.symbolic import Equation, Model, Variable

MARKUP = "</title><script>document.title='ran'</script><img src=x.png> & $\\frac$ {{ 7*7 }}"
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
]
# The page runs no script, so a frame of each width measures it from outside.
FRAMES = """<body><iframe src=report.html width=1280></iframe><iframe src=report.html width=360>
</iframe><pre></pre><script>onload = () => { document.querySelector("pre").textContent =
JSON.stringify([...document.querySelectorAll("iframe")].map(frame => {
  const page = frame.contentDocument, [above, below] = page.querySelector("mfrac").children;
  return {
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    title: page.title,
    headings: [...page.querySelectorAll("h2")].map(heading => heading.textContent),
    drawn: [...page.images].map(image => image.naturalWidth > 0),
    stacked: above.getBoundingClientRect().bottom <= below.getBoundingClientRect().top,
    fetched: frame.contentWindow.performance.getEntriesByType("resource").map(each => each.name),
    broken: [...page.links].filter(link => !page.getElementById(link.hash.slice(1))).length,
  }}))}</script>"""


@pytest.fixture(scope="module")
def page():
    model = Model(
        MARKUP,
        description=MARKUP,
        states={"theta": Variable(1, unit="<b>", doc=MARKUP)},
        inputs={"u": 1},
        dynamics={"theta": Equation("u - " + " - ".join(["theta^3/40"] * 40), doc=MARKUP)},
        outputs={"y": Equation("theta", unit="<i>")},
    )
    return analyze(model).to_html()


def test_users_text_stays_text_and_nothing_is_linked(page):
    assert not re.search("<script|<b>|<i>|<img src=x", page)
    assert html.unescape(page).count(MARKUP) >= 5
    assert all(re.match("#|data:", link) for link in re.findall('(?:src|href)="([^"]*)', page))
    assert not re.search(r"url\(|@import|https?://", page)


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not on PATH")
def test_the_page_in_a_browser_at_desktop_and_phone_widths(page, tmp_path):
    (tmp_path / "report.html").write_text(page, encoding="utf-8")
    (tmp_path / "frames.html").write_text(FRAMES)
    words = [CHROMIUM, *FLAGS, f"--user-data-dir={tmp_path / 'profile'}"]
    words += ["--allow-file-access-from-files", "--dump-dom", (tmp_path / "frames.html").as_uri()]
    dom = subprocess.run(
        words, capture_output=True, encoding="utf-8", timeout=120, check=True
    ).stdout
    desktop, phone = json.loads(html.unescape(re.search("<pre>(.*?)</pre>", dom)[1]))
    assert desktop == phone
    assert phone == {
        "overflow": 0,
        "title": f"Analysis of {MARKUP}",
        "headings": ["Verdicts", "Equations", "Operating point", "Plots", "Derived law", "Details"],
        "drawn": [True, True],
        "stacked": True,
        "fetched": [],
        "broken": 0,
    }


@pytest.mark.parametrize(
    ("expression", "tags", "text"),
    [
        ("(a + b)/c^2", {"mfrac", "msup"}, "a+bc2"),
        ("a - (b - c)*lambda_1", {"msub"}, "a−(b−c)·λ1"),
        ("(-a)^2 + sqrt(abs(Omega))*1.5e-9", {"msup", "msqrt"}, "(−a)2+|Ω|·1.5×10−9"),
        ("where(a < b and not b >= pi, _x, 0)", {"mtable"}, "{_xif\xa0a<b∧¬(b≥π)0otherwise"),
        ("interp(a, [0, 1], [2, 3])", set(), "interp(a,[0,1],[2,3])"),
    ],
)
def test_mathml(expression, tags, text):
    tree = ElementTree.fromstring(f"<math>{to_mathml(Equation(expression).node)}</math>")
    assert tags <= {element.tag for element in tree.iter()}
    assert "".join(tree.itertext()) == text


def test_the_command_saves_the_page(cli, tmp_path):
    Model(inputs={"u": 1}, outputs={"y": "2*u"}).save(tmp_path / "law.toml")
    run = cli("analyze", tmp_path / "law.toml", "--html", tmp_path / "law.html", "--json")
    assert run.json["html"] == str(tmp_path / "law.html")
    assert "<mi>y</mi><mo>=</mo>" in (tmp_path / "law.html").read_text(encoding="utf-8")
